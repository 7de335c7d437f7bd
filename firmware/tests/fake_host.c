#include "fake_host.h"

#include <string.h>

struct controller controller;
uint16_t sequence;
struct status status;

void run_ticks(uint32_t ticks)
{
    for (; ticks && !fake.power_cut; ticks--) {
        fake.ticks++;
        controller_tick(&controller);
        controller_poll(&controller);
    }
}

void run_ms(uint32_t milliseconds)
{
    run_ticks(milliseconds * (TICK_HZ / 1000));
}

uint8_t send_as(uint16_t number, uint8_t command, const uint8_t *payload, size_t length)
{
    uint8_t request[FRAME_BYTES], reply_length = 0;
    struct frame_reader reader = {.length = 0};
    *bytes_put16(request, number) = command;
    if (length)
        memcpy(request + 3, payload, length);
    fake.sent_length = 0;
    frame_send(request, (uint8_t)(3 + length));
    fake_loop_back();
    while (fake.received_used < fake.received_length)
        controller_poll(&controller);
    for (size_t i = 0; i < fake.sent_length; i++)
        reply_length = frame_read(&reader, fake.sent[i]);
    const uint8_t *reply = reader.message;
    CHECK(reply_length && bytes_get16(reply) == number && reply[2] == (command | REPLY));
    if (command != COMMAND_HELLO) {
        status.flags = reply[4];
        status.fault = reply[5];
        status.known = bytes_get32(reply + 6);
        for (int axis = 0; axis < AXES; axis++)
            status.position[axis] = (int32_t)bytes_get32(reply + 10 + 4 * axis);
        CHECK(reply_length == 10 + 4 * AXES + (fake.gantry ? 5 : 0));
        status.open = reply[10 + 4 * AXES];
        status.overrun = (int32_t)bytes_get32(reply + 11 + 4 * AXES);
    }
    return reply[3];
}

uint8_t ask(uint8_t command)
{
    return send_as(++sequence, command, NULL, 0);
}

uint8_t set_limits(uint8_t axis, int32_t lowest, int32_t highest)
{
    uint8_t payload[9] = {axis};
    bytes_put32(bytes_put32(payload + 1, (uint32_t)lowest), (uint32_t)highest);
    return send_as(++sequence, COMMAND_LIMITS, payload, sizeof payload);
}

uint8_t send_positions(uint8_t command, uint8_t *payload, uint8_t *at, uint32_t axes, int32_t position)
{
    at = bytes_put32(at, axes);
    for (; axes; axes &= axes - 1)
        at = bytes_put32(at, (uint32_t)position);
    return send_as(++sequence, command, payload, (size_t)(at - payload));
}

uint8_t set_positions(uint32_t axes, int32_t position)
{
    uint8_t payload[MAX_MESSAGE];
    return send_positions(COMMAND_POSITIONS, payload, payload, axes, position);
}

uint8_t move_at(uint16_t speed, uint32_t acceleration, uint32_t axes, int32_t target)
{
    uint8_t payload[MAX_MESSAGE];
    uint8_t *at = bytes_put32(bytes_put16(payload, speed), acceleration);
    return send_positions(COMMAND_MOVE, payload, at, axes, target);
}

uint8_t move(uint32_t axes, int32_t target)
{
    return move_at(1000, 10000, axes, target);
}

void settle(void)
{
    do {
        run_ms(20);
        CHECK(ask(COMMAND_STATUS) == RESULT_OK);
    } while (status.flags & FLAG_BUSY);
}

void boot(bool after_watchdog)
{
    fake.powered = fake.power_cut = false;
    fake.step_pins = fake.ready_at = 0;
    fake.writes_before_cut = NEVER;
    fake.write_ticks = 27; /* 3.4 ms */
    controller_init(&controller, after_watchdog);
    sequence = 0;
}
