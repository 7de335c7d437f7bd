#include "controller.h"

#include <string.h>

enum { REQUEST_HEADER = 3, REPLY_HEADER = 4, MOVE_HEADER = 6, MASK_BYTES = 4, LIMITS_BYTES = 9 };
enum { FRAME_SETUP_BYTES = 5, HOME_BYTES = 15, GOAL_BYTES = 2, HEAD_STATUS_BYTES = 5 };

_Static_assert(REQUEST_HEADER + GOAL_BYTES + MOVE_HEADER + MASK_BYTES + 4 * MAX_AXES <= MAX_MESSAGE,
               "a move must fit");
_Static_assert(REPLY_HEADER + 2 + MASK_BYTES + 4 * MAX_AXES + HEAD_STATUS_BYTES <= MAX_MESSAGE,
               "a status must fit");

static uint8_t *put_identity(uint8_t *at, const struct controller *controller)
{
    size_t name_length = strlen(port_board_name);
    *at++ = PROTOCOL_VERSION;
    *at++ = AXES;
    at = bytes_put16(at, MAX_SPEED);
    at = bytes_put16(at, controller->sequence);
    memcpy(at, port_board_name, name_length);
    return at + name_length;
}

static uint8_t *put_status(uint8_t *at, const struct machine *machine)
{
    bool busy = machine_busy(machine), found = !busy && machine->head.found;
    *at++ = (busy ? FLAG_BUSY : 0) | (machine_stop_pressed(machine) ? FLAG_STOP_PRESSED : 0)
          | (found ? FLAG_FOUND : 0);
    *at++ = machine->fault;
    at = bytes_put32(at, machine->known);
    for (uint8_t axis = 0; axis < AXES; axis++)
        at = bytes_put32(at, (uint32_t)motion_position(&machine->motion, axis));
    if (port_is_gantry()) {
        *at++ = machine->head.open;
        at = bytes_put32(at, found ? (uint32_t)machine->head.overrun : 0);
    }
    return at;
}

static void reply(const struct controller *controller, uint16_t sequence, uint8_t command, uint8_t result)
{
    uint8_t message[FRAME_BYTES];
    uint8_t *at = bytes_put16(message, sequence);
    *at++ = command | REPLY;
    *at++ = result;
    at = command == COMMAND_HELLO ? put_identity(at, controller) : put_status(at, &controller->machine);
    frame_send(message, (uint8_t)(at - message));
}

/* A set of axes, then a position for each axis in it, and nothing more. */
static bool get_positions(const uint8_t *at, uint8_t length, uint32_t *axes, int32_t position[AXES])
{
    if (length < MASK_BYTES)
        return false;
    *axes = bytes_get32(at);
    uint8_t used = MASK_BYTES;
    for (uint8_t axis = 0; axis < AXES; axis++) {
        if (!(*axes >> axis & 1))
            continue;
        if (length - used < 4)
            return false;
        position[axis] = (int32_t)bytes_get32(at + used);
        used = (uint8_t)(used + 4);
    }
    return used == length && !(*axes & ~ALL_AXES);
}

static bool get_move(const uint8_t *at, uint8_t length, struct move *move)
{
    if (length < MOVE_HEADER)
        return false;
    move->speed = bytes_get16(at);
    move->acceleration = bytes_get32(at + 2);
    return get_positions(at + MOVE_HEADER, (uint8_t)(length - MOVE_HEADER), &move->axes, move->target);
}

static enum result execute_for_gantry(struct machine *machine, uint8_t command, const uint8_t *at, uint8_t length)
{
    struct move move = {.axes = 0};
    if (command == COMMAND_FRAME && length == FRAME_SETUP_BYTES)
        return machine_set_frame(machine, at[0], (int32_t)bytes_get32(at + 1));
    if (command == COMMAND_HOME && length == HOME_BYTES) {
        struct homing homing = {
            .speed = bytes_get16(at),
            .acceleration = bytes_get32(at + 2),
            .axis = at[6],
            .reach = (int32_t)bytes_get32(at + 7),
            .pull_off = (int32_t)bytes_get32(at + 11),
        };
        return machine_home(machine, &homing);
    }
    if (command == COMMAND_SEEK && length >= GOAL_BYTES && at[0] < HEAD_AXES && at[1] <= 1
        && get_move(at + GOAL_BYTES, (uint8_t)(length - GOAL_BYTES), &move))
        return machine_seek(machine, &move, (struct goal){.sought = (uint8_t)(1 << at[0]), .open = at[1]});
    return RESULT_MALFORMED;
}

static enum result execute(struct machine *machine, uint8_t command, const uint8_t *at, uint8_t length)
{
    struct move move = {.axes = 0};
    switch (command) {
    case COMMAND_STATUS:
        return RESULT_OK;
    case COMMAND_LIMITS:
        if (length != LIMITS_BYTES)
            return RESULT_MALFORMED;
        return machine_set_limits(machine, at[0], (int32_t)bytes_get32(at + 1), (int32_t)bytes_get32(at + 5));
    case COMMAND_POSITIONS:
        if (!get_positions(at, length, &move.axes, move.target))
            return RESULT_MALFORMED;
        return machine_set_positions(machine, move.axes, move.target);
    case COMMAND_MOVE:
        return get_move(at, length, &move) ? machine_move(machine, &move) : RESULT_MALFORMED;
    case COMMAND_STOP:
        machine_stop(machine);
        return RESULT_OK;
    case COMMAND_CLEAR:
        return machine_clear(machine);
    default:
        return port_is_gantry() ? execute_for_gantry(machine, command, at, length) : RESULT_MALFORMED;
    }
}

/* Each request is carried out once at most, and never after a later one. */
static uint8_t answer(struct controller *controller, const uint8_t *request, uint8_t length)
{
    uint16_t sequence = bytes_get16(request);
    uint16_t ahead = (uint16_t)(sequence - controller->sequence);
    if (request[2] == COMMAND_HELLO) {
        if (!controller->greeted) /* so that requests from before the reset are stale */
            controller->sequence = sequence;
        controller->greeted = true;
        return RESULT_OK;
    }
    if (!controller->greeted)
        return RESULT_RESTARTED;
    if (ahead > INT16_MAX)
        return RESULT_STALE;
    controller->machine.heard_ms = port_milliseconds();
    if (ahead) {
        controller->sequence = sequence;
        controller->result = (uint8_t)execute(&controller->machine, request[2], request + REQUEST_HEADER,
                                              (uint8_t)(length - REQUEST_HEADER));
    }
    return controller->result;
}

void controller_init(struct controller *controller, bool after_watchdog)
{
    memset(controller, 0, sizeof *controller);
    machine_init(&controller->machine, after_watchdog);
    controller->result = RESULT_STALE; /* none has been carried out yet */
    reply(controller, 0, COMMAND_HELLO, RESULT_RESTARTED); /* tells the host that the bootloader is done */
}

void controller_tick(struct controller *controller)
{
    machine_tick(&controller->machine);
}

void controller_poll(struct controller *controller)
{
    const uint8_t *request = controller->reader.message;
    uint8_t byte, length = 0;
    machine_poll(&controller->machine);
    for (uint8_t budget = FRAME_BYTES; budget && !length && port_receive(&byte); budget--)
        length = frame_read(&controller->reader, byte);
    /* Answering a reply would never end on a line that echoes. */
    if (length >= REQUEST_HEADER && !(request[2] & REPLY))
        reply(controller, bytes_get16(request), request[2], answer(controller, request, length));
}
