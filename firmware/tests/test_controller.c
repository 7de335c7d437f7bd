/* The whole core, through its wire protocol. */
#include <string.h>

#include "fake_host.h"

#define LIMIT 3000

static void reconnect(bool after_watchdog)
{
    boot(after_watchdog);
    CHECK(ask(COMMAND_HELLO) == RESULT_OK);
    for (uint8_t axis = 0; axis < AXES; axis++)
        CHECK(set_limits(axis, -LIMIT, LIMIT) == RESULT_OK);
    settle();
}

static void set_up(void)
{
    reconnect(false);
    CHECK(set_positions(ALL_AXES, 0) == RESULT_OK);
    settle();
}

static void get_under_way(void)
{
    set_up();
    CHECK(move(BIT(0) | BIT(16), LIMIT) == RESULT_OK);
    run_ms(800);
    CHECK(ask(COMMAND_STATUS) == RESULT_OK && fake.pulses[0] > 100);
}

static void check_stopped_short_but_known(void)
{
    CHECK(!(status.flags & FLAG_BUSY) && fake.pulses[0] < LIMIT && status.known == ALL_AXES);
    CHECK(memcmp(status.position, fake.pulses, sizeof fake.pulses) == 0);
}

static void check_lost_until_set_again(uint8_t fault)
{
    CHECK(status.fault == fault && status.known == (ALL_AXES & ~(BIT(0) | BIT(16))));
    CHECK(move(BIT(1), 10) == RESULT_FAULTED && ask(COMMAND_CLEAR) == RESULT_OK);
    settle();
    reconnect(false);
    CHECK(move(BIT(0), 10) == RESULT_NO_POSITION && set_positions(BIT(0), 0) == RESULT_OK);
    settle();
    CHECK(move(BIT(0), 10) == RESULT_OK);
}

static void a_fresh_controller_needs_a_greeting_a_position_and_limits(void)
{
    boot(false);
    CHECK(set_positions(1, 0) == RESULT_RESTARTED && ask(COMMAND_HELLO) == RESULT_OK);
    CHECK(move(1, 0) == RESULT_NO_POSITION && status.fault == FAULT_NONE && status.known == 0);
    CHECK(set_positions(1, 5) == RESULT_OK);
    settle();
    CHECK(move(1, 0) == RESULT_OUTSIDE_LIMITS && set_limits(0, 0, 9) == RESULT_OK && move(1, 0) == RESULT_OK);
    settle();
    CHECK(fake.pulses[0] == -5);
}

static void a_move_past_a_limit_is_refused_whole(void)
{
    set_up();
    CHECK(set_limits(3, -10, 10) == RESULT_OK);
    CHECK(move(ALL_AXES, 11) == RESULT_OUTSIDE_LIMITS && move(ALL_AXES, -11) == RESULT_OUTSIDE_LIMITS);
    settle();
    CHECK(fake.pulses[0] == 0 && move(ALL_AXES, 10) == RESULT_OK);
    CHECK(set_limits(3, 0, 1) == RESULT_BUSY && set_positions(1, 0) == RESULT_BUSY);
    CHECK(move(1, 0) == RESULT_BUSY);
}

static void senseless_requests_are_refused(void)
{
    set_up();
    CHECK(ask(99) == RESULT_MALFORMED && ask(COMMAND_MOVE) == RESULT_MALFORMED);
    CHECK(set_limits(AXES, 0, 1) == RESULT_MALFORMED && set_limits(0, 1, 0) == RESULT_MALFORMED);
    CHECK(set_limits(0, INT32_MIN, 0) == RESULT_MALFORMED && set_positions(1, INT32_MAX) == RESULT_MALFORMED);
    CHECK(move(BIT(AXES), 1) == RESULT_MALFORMED && move_at(MAX_SPEED + 1, 1, 1, 1) == RESULT_MALFORMED);
    CHECK(move_at(0, 1, 1, 1) == RESULT_MALFORMED && move_at(1, 0, 1, 1) == RESULT_MALFORMED);
}

static void repeated_and_late_requests_are_not_carried_out(void)
{
    set_up();
    for (int leap = 0; leap < 5; leap++) { /* the sequence number wraps on the way */
        sequence = (uint16_t)(sequence + 30000);
        CHECK(move(1, 100 + leap) == RESULT_OK);
        sequence--;
        CHECK(move(1, 100 + leap) == RESULT_OK); /* as before, though it is now busy */
        settle();
        sequence = (uint16_t)(sequence - 3);
        CHECK(set_positions(1, 0) == RESULT_STALE && move(1, 0) == RESULT_STALE);
        sequence++;
        settle();
        CHECK(status.position[0] == 100 + leap && fake.pulses[0] == 100 + leap);
    }
}

static void its_own_echo_gets_no_answer(void)
{
    boot(false);
    fake_loop_back();
    run_ms(1);
    CHECK(fake.received_used > 0 && fake.sent_length == 0);
}

static void a_stop_keeps_the_position_through_a_reset(void)
{
    get_under_way();
    CHECK(ask(COMMAND_STOP) == RESULT_OK);
    settle();
    reconnect(false);
    check_stopped_short_but_known();
    CHECK(status.fault == FAULT_NONE);
}

static void a_stop_before_the_first_step_moves_nothing(void)
{
    set_up();
    CHECK(move(1, 100) == RESULT_OK && ask(COMMAND_STOP) == RESULT_OK);
    settle();
    reconnect(false);
    CHECK(fake.pulses[0] == 0 && status.known == ALL_AXES && status.fault == FAULT_NONE);
}

static void silence_stops_a_move_but_is_no_fault_at_rest(void)
{
    get_under_way();
    int32_t last_heard_at = fake.pulses[0];
    run_ms(5000);
    ask(COMMAND_STATUS);
    check_stopped_short_but_known();
    CHECK(abs(fake.pulses[0] - last_heard_at - 1050) < 5); /* a second at speed, and the ramp */
    CHECK(status.fault == FAULT_HOST_SILENT && move(1, 0) == RESULT_FAULTED);
    CHECK(ask(COMMAND_CLEAR) == RESULT_OK);
    run_ms(HOLD_MS / 2);
    CHECK(fake.powered);
    run_ms(HOLD_MS / 2);
    CHECK(!fake.powered && move(1, 0) == RESULT_OK);
}

static void the_emergency_stop_acts_without_the_main_loop_and_latches(void)
{
    get_under_way();
    int32_t pressed_at = fake.pulses[0];
    fake.stop_pressed = true;
    for (int tick = 0; tick < 100; tick++)
        controller_tick(&controller);
    CHECK(!fake.powered && fake.pulses[0] - pressed_at <= 1);
    settle();
    CHECK(status.flags & FLAG_STOP_PRESSED && ask(COMMAND_CLEAR) == RESULT_STOP_PRESSED);
    fake.stop_pressed = false;
    settle();
    CHECK(!fake.powered && move(BIT(1), 10) == RESULT_FAULTED);
    reconnect(false);
    check_lost_until_set_again(FAULT_STOP_IN_MOVE);
}

static void the_emergency_stop_ignores_a_spike_and_at_rest_keeps_positions(void)
{
    set_up();
    for (uint32_t ticks = 4; ticks <= 16; ticks += 12) {
        CHECK(status.fault == FAULT_NONE);
        fake.stop_pressed = true;
        run_ticks(ticks);
        fake.stop_pressed = false;
        settle();
    }
    CHECK(status.fault == FAULT_STOP_AT_REST && status.known == ALL_AXES && ask(COMMAND_CLEAR) == RESULT_OK);
    settle();
    CHECK(move(1, 7) == RESULT_OK);
    settle();
    CHECK(fake.pulses[0] == 7);
}

static void the_emergency_stop_before_the_first_step_keeps_positions(void)
{
    set_up();
    CHECK(move(1, 100) == RESULT_OK);
    while (!fake.powered)
        run_ms(1);
    fake.stop_pressed = true;
    settle();
    CHECK(status.fault == FAULT_STOP_AT_REST && status.known == ALL_AXES && fake.pulses[0] == 0);
}

static void a_reset_in_mid_move_loses_the_axes_that_moved(void)
{
    get_under_way();
    reconnect(false);
    check_lost_until_set_again(FAULT_RESET_IN_MOVE);
}

static void the_watchdog_says_whether_it_struck_in_mid_move(void)
{
    get_under_way();
    reconnect(true);
    check_lost_until_set_again(FAULT_WATCHDOG_IN_MOVE);
    settle();
    reconnect(true);
    CHECK(status.fault == FAULT_WATCHDOG_AT_REST && status.known & BIT(0));
}

static void a_move_that_cannot_be_recorded_does_not_start(void)
{
    set_up();
    fake.worn_address = SLOT_BYTES;
    CHECK(move(1, 7) == RESULT_OK);
    settle();
    CHECK(status.fault == FAULT_EEPROM_WORN && fake.pulses[0] == 0 && ask(COMMAND_CLEAR) == RESULT_OK);
    settle();
    CHECK(move(1, 7) == RESULT_OK);
    settle();
    CHECK(fake.pulses[0] == 7);
}

static void a_zero_that_meets_a_worn_cell_survives_a_reset(void)
{
    set_up();
    fake.worn_address = SLOT_BYTES + 12;
    CHECK(set_positions(1, 7) == RESULT_OK);
    settle();
    reconnect(false);
    CHECK(status.fault == FAULT_EEPROM_WORN && status.position[0] == 7);
}

static void send_nonsense(void)
{
    static const uint8_t commands[] = {0, COMMAND_HELLO, COMMAND_STATUS, COMMAND_MOVE, COMMAND_MOVE, 8, 127};
    uint8_t payload[MAX_MESSAGE - 3];
    for (size_t i = 0; i < sizeof payload; i++)
        payload[i] = random_below(4) ? 0 : (uint8_t)random_below(256);
    send_as(++sequence, commands[random_below(sizeof commands)], payload, random_below(sizeof payload + 1));
}

/* The operator finds where a screw is, so positions and pulses keep the same zero. */
static void find_a_lost_axis(void)
{
    int axis = 0;
    while (axis < AXES && status.known & BIT(axis))
        axis++;
    if (axis < AXES)
        set_positions(BIT(axis), fake.pulses[axis]);
}

static void do_something_at_random(void)
{
    uint32_t choice = random_below(100), axes = BIT(random_below(AXES));
    axes |= BIT(random_below(AXES));
    if (choice < 30)
        move_at(MAX_SPEED, 100000, axes, random_between(-320, 320));
    else if (choice < 55)
        find_a_lost_axis();
    else if (choice < 80)
        ask(choice < 75 ? COMMAND_CLEAR : COMMAND_STOP);
    else if (choice < 93)
        send_nonsense();
    else if (choice < 96)
        fake.power_cut = true;
    else if (choice < 98)
        fake.writes_before_cut = random_between(0, 20);
    fake.stop_pressed = choice >= 98;
    fake.torn_value = (uint8_t)random_below(256);
}

static void whatever_happens_limits_hold_and_known_positions_are_true(void)
{
    int changes = 0, losses = 0;
    fake.power_cut = true;
    for (int round = 0; round < 20000; round++) {
        if (fake.power_cut) {
            reconnect(random_below(2));
            for (uint8_t axis = 0; axis < AXES; axis++)
                CHECK(set_limits(axis, -300, 300) == RESULT_OK);
        }
        do_something_at_random();
        int32_t before = fake.pulses[0];
        run_ticks(random_below(1200));
        ask(COMMAND_STATUS);
        for (int axis = 0; axis < AXES; axis++) {
            CHECK(abs(fake.pulses[axis]) <= 300);
            if (status.known & BIT(axis) && !(status.flags & FLAG_BUSY))
                CHECK(status.position[axis] == fake.pulses[axis]);
        }
        changes += fake.pulses[0] != before;
        losses += (status.fault & POSITION_LOST) != 0;
    }
    CHECK(changes > 100 && losses > 100); /* the trial did reach what it is for */
}

int main(void)
{
    RUN(a_fresh_controller_needs_a_greeting_a_position_and_limits);
    RUN(a_move_past_a_limit_is_refused_whole);
    RUN(senseless_requests_are_refused);
    RUN(repeated_and_late_requests_are_not_carried_out);
    RUN(its_own_echo_gets_no_answer);
    RUN(a_stop_keeps_the_position_through_a_reset);
    RUN(a_stop_before_the_first_step_moves_nothing);
    RUN(silence_stops_a_move_but_is_no_fault_at_rest);
    RUN(the_emergency_stop_acts_without_the_main_loop_and_latches);
    RUN(the_emergency_stop_ignores_a_spike_and_at_rest_keeps_positions);
    RUN(the_emergency_stop_before_the_first_step_keeps_positions);
    RUN(a_reset_in_mid_move_loses_the_axes_that_moved);
    RUN(the_watchdog_says_whether_it_struck_in_mid_move);
    RUN(a_move_that_cannot_be_recorded_does_not_start);
    RUN(a_zero_that_meets_a_worn_cell_survives_a_reset);
    RUN(whatever_happens_limits_hold_and_known_positions_are_true);
}
