/* The core as a gantry, through its wire protocol. */
#include <string.h>

#include "fake_host.h"

#define LENGTH 2000
#define PULL_OFF 100
#define CLEAR_Z 300
#define HYSTERESIS 20

/* The machine, in pulses from where it stood at first. Each home switch lies at `home_at`, and the bit
 * touches at `touch_at` of Z. `stuck_open` and `stuck_closed` are broken switches. */
static struct {
    int32_t home_at[3], touch_at, click_at;
    uint8_t open, stuck_open, stuck_closed;
} world;

static uint8_t switches(void)
{
    uint8_t open = 0;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++)
        if (fake.pulses[axis] <= world.home_at[axis] + (world.open & BIT(axis) ? HYSTERESIS : 0))
            open |= (uint8_t)BIT(axis);
    if (fake.pulses[AXIS_Z] >= world.touch_at)
        open |= SEAT;
    if (abs(fake.pulses[AXIS_SOCKET]) >= world.click_at)
        open |= TORQUE;
    world.open = open;
    return (uint8_t)((open | world.stuck_open) & ~world.stuck_closed);
}

static uint8_t set_frame(uint8_t reversed, int32_t clear_z)
{
    uint8_t payload[5] = {reversed};
    bytes_put32(payload + 1, (uint32_t)clear_z);
    return send_as(++sequence, COMMAND_FRAME, payload, sizeof payload);
}

static uint8_t home(uint8_t axis)
{
    uint8_t payload[15], *at = bytes_put32(bytes_put16(payload, 2000), 50000);
    *at++ = axis;
    bytes_put32(bytes_put32(at, LENGTH), PULL_OFF);
    return send_as(++sequence, COMMAND_HOME, payload, sizeof payload);
}

static uint8_t seek(uint8_t which, bool open, uint32_t axes, int32_t target)
{
    uint8_t payload[MAX_MESSAGE] = {which, open};
    return send_positions(COMMAND_SEEK, payload, bytes_put32(bytes_put16(payload + 2, 2000), 50000), axes, target);
}

static void carry_out(uint8_t result)
{
    CHECK(result == RESULT_OK);
    settle();
}

static void connect(void)
{
    boot(false);
    CHECK(ask(COMMAND_HELLO) == RESULT_OK);
    settle();
    for (uint8_t axis = 0; axis < HEAD_AXES; axis++)
        CHECK(set_limits(axis, axis <= AXIS_Z ? 0 : -LENGTH, LENGTH) == RESULT_OK);
    CHECK(set_frame(0, CLEAR_Z) == RESULT_OK);
}

static void switch_on(void)
{
    memset(&world, 0, sizeof world);
    world.home_at[AXIS_X] = -700, world.home_at[AXIS_Y] = 10, world.home_at[AXIS_Z] = -500;
    world.touch_at = 400, world.click_at = 600;
    fake.gantry = true;
    fake.switches = switches;
    connect();
}

static void home_all(void)
{
    for (int axis = AXIS_Z; axis >= AXIS_X; axis--)
        carry_out(home((uint8_t)axis));
    carry_out(set_positions(SEAT | TORQUE, 0));
}

static void set_up(void)
{
    switch_on();
    home_all();
    CHECK(status.fault == FAULT_NONE && status.known == 0x1F);
}

/* The pulses at which an axis reads zero: beyond where its switch closes, by the debounce and the pull-off. */
static bool zero_is_true(int axis)
{
    int32_t zero_at = fake.pulses[axis] - status.position[axis];
    return abs(zero_at - (world.home_at[axis] + HYSTERESIS + PULL_OFF + 2)) <= 1;
}

static void homing_finds_the_same_zero_from_anywhere(void)
{
    set_up(); /* Y began on its switch */
    for (int trial = 0; trial < 5; trial++) {
        for (int axis = AXIS_X; axis <= AXIS_Z; axis++)
            CHECK(status.position[axis] == 0 && zero_is_true(axis));
        carry_out(move(FRAME, random_between(1, CLEAR_Z)));
        home_all();
    }
}

static void only_homing_places_the_head_and_z_goes_first(void)
{
    switch_on();
    CHECK(set_positions(LIFT, 0) == RESULT_MALFORMED && home(AXIS_BIT) == RESULT_MALFORMED);
    CHECK(move(LIFT, 10) == RESULT_NO_POSITION);
    CHECK(home(AXIS_X) == RESULT_HEAD_DOWN && home(AXIS_Y) == RESULT_HEAD_DOWN);
    CHECK(!fake.pulses[AXIS_X] && !fake.pulses[AXIS_Y] && !fake.pulses[AXIS_Z]);
}

static void a_switch_that_never_opens_or_never_closes_is_a_missed_home(void)
{
    switch_on();
    world.stuck_closed = LIFT;
    carry_out(home(AXIS_Z));
    CHECK(status.fault == FAULT_HOME_MISSED && !status.known && fake.pulses[AXIS_Z] == -LENGTH);
    carry_out(ask(COMMAND_CLEAR));
    world.stuck_closed = 0, world.stuck_open = LIFT;
    carry_out(home(AXIS_Z));
    CHECK(status.fault == FAULT_HOME_MISSED && !status.known && fake.pulses[AXIS_Z] == PULL_OFF - LENGTH);
}

static void a_motor_that_runs_backwards_does_not_drive_the_bit_home(void)
{
    switch_on();
    CHECK(set_frame(LIFT, CLEAR_Z) == RESULT_OK);
    carry_out(home(AXIS_Z));
    CHECK(status.fault == FAULT_BIT_PUSHED && !status.known && fake.pulses[AXIS_Z] < world.touch_at + 60);
}

static void the_head_travels_only_when_it_is_up(void)
{
    set_up();
    CHECK(move(FRAME, CLEAR_Z + 1) == RESULT_HEAD_DOWN);
    carry_out(move(LIFT, CLEAR_Z + 1));
    CHECK(move(BIT(AXIS_X), 5) == RESULT_HEAD_DOWN && move(FRAME, 5) == RESULT_HEAD_DOWN);
    CHECK(seek(AXIS_BIT, true, BIT(AXIS_Y), 5) == RESULT_HEAD_DOWN && home(AXIS_X) == RESULT_HEAD_DOWN);
    carry_out(move(LIFT, CLEAR_Z));
    carry_out(move(TRAVEL, 5));
    CHECK(status.position[AXIS_X] == 5 && status.fault == FAULT_NONE);
}

static void a_seek_says_where_it_found_its_switch(void)
{
    set_up();
    carry_out(seek(AXIS_BIT, true, LIFT, 500));
    CHECK(!(status.flags & FLAG_FOUND) && status.position[AXIS_Z] == 500);
    carry_out(seek(AXIS_BIT, true, LIFT, LENGTH));
    CHECK(status.flags & FLAG_FOUND && status.open == SEAT && status.fault == FAULT_NONE);
    int32_t late = fake.pulses[AXIS_Z] - status.overrun - world.touch_at;
    CHECK(status.overrun > 30 && late >= 7 && late <= 9); /* 4 ms at 2000 steps/s */
}

static void a_pushed_bit_may_only_be_lifted_or_turned_in_search(void)
{
    set_up();
    carry_out(seek(AXIS_BIT, true, LIFT, LENGTH));
    int32_t depth = fake.pulses[AXIS_Z];
    CHECK(seek(AXIS_BIT, false, LIFT | SEAT, LENGTH) == RESULT_MALFORMED);
    for (int axis = AXIS_Z; axis <= AXIS_SOCKET; axis++) {
        carry_out(move(BIT(axis), LENGTH));
        CHECK(status.fault == FAULT_BIT_PUSHED && status.known == 0x1F);
        carry_out(ask(COMMAND_CLEAR));
    }
    CHECK(fake.pulses[AXIS_Z] == depth && !fake.pulses[AXIS_BIT] && !fake.pulses[AXIS_SOCKET]);
    carry_out(seek(AXIS_BIT, false, SEAT, 100));
    carry_out(move(LIFT, 0));
    CHECK(status.fault == FAULT_NONE && fake.pulses[AXIS_BIT] == 100 && !status.open);
}

static void a_bit_that_climbs_out_stops_the_turn_but_a_spike_does_not(void)
{
    set_up();
    CHECK(move(SEAT, LENGTH) == RESULT_OK);
    run_ms(200);
    world.stuck_open = SEAT;
    run_ms(3);
    world.stuck_open = 0;
    run_ms(200);
    int32_t at_slip = fake.pulses[AXIS_BIT];
    world.stuck_open = SEAT;
    settle();
    CHECK(at_slip > 300 && status.fault == FAULT_BIT_PUSHED && fake.pulses[AXIS_BIT] - at_slip < 60);
    CHECK(status.position[AXIS_BIT] == fake.pulses[AXIS_BIT]);
}

static void a_nut_may_be_loosened_from_its_click_but_not_forced(void)
{
    set_up();
    carry_out(seek(AXIS_SOCKET, true, TORQUE, LENGTH));
    CHECK(status.flags & FLAG_FOUND && status.open == TORQUE);
    carry_out(move(TORQUE, 0));
    CHECK(status.fault == FAULT_NONE);
    carry_out(move(TORQUE, -LENGTH));
    CHECK(status.fault == FAULT_NUT_STUCK && fake.pulses[AXIS_SOCKET] > -700);
}

static void a_switch_met_in_travel_loses_the_frame(void)
{
    const uint8_t met[] = {SEAT, BIT(AXIS_X), LIFT};
    set_up();
    for (size_t i = 0; i < sizeof met; i++) {
        CHECK(move(TRAVEL, LENGTH) == RESULT_OK);
        run_ms(200);
        world.stuck_open = met[i];
        settle();
        CHECK(status.fault == FAULT_COLLISION && !(status.known & FRAME) && status.position[AXIS_X] < 300);
        world.stuck_open = 0;
        carry_out(ask(COMMAND_CLEAR));
        home_all();
    }
}

static void whatever_frees_the_motors_forgets_the_home(void)
{
    set_up();
    connect();
    CHECK(!status.known && status.fault == FAULT_NONE);
    home_all();
    fake.stop_pressed = true;
    settle();
    CHECK(!status.known && status.fault == FAULT_STOP_AT_REST);
    fake.stop_pressed = false;
    settle();
    carry_out(ask(COMMAND_CLEAR));
    home_all();
    fake.ticks += GANTRY_HOLD_MS * (TICK_HZ / 1000);
    settle();
    CHECK(!status.known && !fake.powered);
}

static void only_faults_are_stored_and_other_firmware_does_not_believe_them(void)
{
    set_up();
    carry_out(move(FRAME | SEAT, 200));
    for (int address = 0; address < EEPROM_BYTES; address++)
        CHECK(!fake.wear[address]);
    world.stuck_closed = LIFT;
    carry_out(home(AXIS_Z));
    connect();
    CHECK(status.fault == FAULT_HOME_MISSED);

    fake.gantry = false;
    boot(false);
    CHECK(ask(COMMAND_HELLO) == RESULT_OK && ask(COMMAND_STATUS) == RESULT_OK);
    CHECK(status.fault == FAULT_RECORD_UNUSABLE && set_frame(0, 0) == RESULT_MALFORMED);
}

static void positions_left_by_firmware_for_single_screws_are_no_fault_and_no_home(void)
{
    boot(false);
    CHECK(ask(COMMAND_HELLO) == RESULT_OK);
    carry_out(set_positions(ALL_AXES, 7));
    switch_on();
    CHECK(status.fault == FAULT_NONE && !status.known);
}

static void whatever_is_asked_the_head_never_travels_low(void)
{
    int travels = 0, refusals = 0;
    set_up();
    for (int trial = 0; trial < 3000; trial++) {
        uint32_t axes = (uint32_t)random_between(1, 0x1F) & (random_below(2) ? FRAME : LIFT | SEAT);
        uint32_t choice = random_below(20);
        uint8_t result = choice < 9    ? move_at(4000, 200000, axes, random_between(0, 2 * CLEAR_Z))
                         : choice < 12 ? seek(AXIS_BIT, random_below(2), axes, random_between(0, 1000))
                         : choice < 17 ? home((uint8_t)random_below(3))
                         : choice < 19 ? ask(COMMAND_CLEAR)
                                       : ask(COMMAND_STOP);
        refusals += result == RESULT_HEAD_DOWN;
        if (!random_below(100))
            connect();
        for (uint32_t ticks = random_below(3000); ticks && machine_busy(&controller.machine); ticks--) {
            int32_t x = fake.pulses[AXIS_X], y = fake.pulses[AXIS_Y];
            run_ticks(1);
            if (x == fake.pulses[AXIS_X] && y == fake.pulses[AXIS_Y])
                continue;
            travels++;
            CHECK(fake.pulses[AXIS_Z] <= world.home_at[AXIS_Z] + HYSTERESIS + PULL_OFF + 3 + CLEAR_Z);
        }
        if (!machine_busy(&controller.machine))
            CHECK(set_positions(SEAT | TORQUE, 0) == RESULT_OK);
    }
    CHECK(travels > 10000 && refusals > 100); /* the trial did reach what it is for */
}

int main(void)
{
    RUN(homing_finds_the_same_zero_from_anywhere);
    RUN(only_homing_places_the_head_and_z_goes_first);
    RUN(a_switch_that_never_opens_or_never_closes_is_a_missed_home);
    RUN(a_motor_that_runs_backwards_does_not_drive_the_bit_home);
    RUN(the_head_travels_only_when_it_is_up);
    RUN(a_seek_says_where_it_found_its_switch);
    RUN(a_pushed_bit_may_only_be_lifted_or_turned_in_search);
    RUN(a_bit_that_climbs_out_stops_the_turn_but_a_spike_does_not);
    RUN(a_nut_may_be_loosened_from_its_click_but_not_forced);
    RUN(a_switch_met_in_travel_loses_the_frame);
    RUN(whatever_frees_the_motors_forgets_the_home);
    RUN(only_faults_are_stored_and_other_firmware_does_not_believe_them);
    RUN(positions_left_by_firmware_for_single_screws_are_no_fault_and_no_home);
    RUN(whatever_is_asked_the_head_never_travels_low);
}
