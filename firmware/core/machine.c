#include "machine.h"

#include <string.h>

#define DEBOUNCE_TICKS (TICK_HZ / 1000) /* motor cables put spikes on the stop input */
#define WAKE_TICKS (TICK_HZ / 5)        /* external drivers want up to 200 ms after ENABLE */
#define DIRECTION_TICKS 2
#define RELEASE_SLOWDOWN 8 /* a home switch is left slowly, since that is what fixes the zero */

/* A gantry's frame can be pushed while it has no power, so its positions are never stored. */
static bool stores_positions(void)
{
    return !port_is_gantry();
}

/* A fault that lost a position is never hidden by one that did not. */
static void raise_fault(struct machine *machine, enum fault fault)
{
    if (machine->fault == fault || (machine->fault & POSITION_LOST && !(fault & POSITION_LOST)))
        return;
    machine->fault = (uint8_t)fault;
    machine->unsaved = true;
}

void machine_init(struct machine *machine, bool after_watchdog)
{
    struct snapshot saved = {.known = 0};
    memset(machine, 0, sizeof *machine);
    if (store_load(&machine->store, &saved) == STORE_UNUSABLE)
        saved.fault = FAULT_RECORD_UNUSABLE;
    memcpy(machine->motion.position, saved.position, sizeof saved.position);
    machine->known = stores_positions() ? saved.known : 0;
    machine->unsaved = machine->known != saved.known; /* left by other firmware, and soon untrue */
    machine->fault = saved.fault;
    bool was_moving = saved.fault == FAULT_RESET_IN_MOVE;
    if (after_watchdog)
        raise_fault(machine, was_moving ? FAULT_WATCHDOG_IN_MOVE : FAULT_WATCHDOG_AT_REST);
}

void machine_tick(struct machine *machine)
{
    if (!port_stop_pressed())
        machine->pressed_ticks = 0;
    else if (machine->pressed_ticks < DEBOUNCE_TICKS)
        machine->pressed_ticks++;
    else
        machine->halted = true;
    if (port_is_gantry())
        head_tick(&machine->head, &machine->motion);

    if (machine->halted) {
        motion_abort(&machine->motion);
        port_power_drivers(false);
    } else {
        motion_tick(&machine->motion);
    }
}

static void save(struct machine *machine, uint32_t known, uint8_t fault)
{
    struct snapshot snapshot = {.fault = fault};
    if (stores_positions()) {
        snapshot.known = known;
        memcpy(snapshot.position, machine->motion.position, sizeof snapshot.position);
    }
    store_save(&machine->store, &snapshot);
}

static void power(struct machine *machine, bool on)
{
    port_lock();
    machine->powered = on && !machine->halted;
    port_power_drivers(machine->powered);
    port_unlock();
}

static void start_moving(struct machine *machine)
{
    uint16_t delay = machine->powered ? DIRECTION_TICKS : WAKE_TICKS;
    power(machine, true);
    motion_start(&machine->motion, &machine->move, delay);
    machine->activity = MOVING;
}

static void prepare(struct machine *machine, const struct move *move, struct goal goal)
{
    machine->move = *move;
    machine->move.axes = motion_axes_to_move(&machine->motion, move);
    if (port_is_gantry())
        head_watch(&machine->head, &machine->motion, machine->known, &machine->move, goal);
    if (!machine->move.axes)
        return;
    if (stores_positions()) /* first store what a reset from now on would mean */
        save(machine, machine->known & ~machine->move.axes, FAULT_RESET_IN_MOVE);
    machine->activity = PREPARING;
}

/* Homing runs to the switch, creeps back until it closes, and then pulls clear of it. */
static void continue_homing(struct machine *machine)
{
    struct homing *homing = &machine->homing;
    uint8_t bit = (uint8_t)(1 << homing->axis);
    int32_t *position = &machine->motion.position[homing->axis];
    struct move move = {.axes = bit, .speed = homing->speed, .acceleration = homing->acceleration};
    struct goal goal = {.sought = bit};
    switch (homing->stage) {
    case NOT_HOMING:
        homing->stage = APPROACHING;
        *position = homing->reach;
        goal.open = true;
        break;
    case APPROACHING:
        homing->stage = RELEASING;
        *position = -homing->pull_off;
        move.speed = (uint16_t)((homing->speed + RELEASE_SLOWDOWN - 1) / RELEASE_SLOWDOWN);
        break;
    case RELEASING:
        homing->stage = PULLING_OFF;
        *position = machine->head.overrun - homing->pull_off;
        goal.sought = 0;
        break;
    case PULLING_OFF:
        homing->stage = NOT_HOMING;
        machine->known |= bit;
        return;
    }
    prepare(machine, &move, goal);
    if (machine->activity == RESTING) /* braking happened to end exactly at zero */
        continue_homing(machine);
}

static enum fault fault_of_move(const struct machine *machine)
{
    const struct head *head = &machine->head;
    if (machine->motion.aborted) /* the rotors may have run on past the last pulse */
        return FAULT_STOP_IN_MOVE;
    if (head->tripped & FRAME || (head->tripped && machine->move.axes & TRAVEL))
        return FAULT_COLLISION;
    if (head->tripped)
        return head->tripped & SEAT ? FAULT_BIT_PUSHED : FAULT_NUT_STUCK;
    bool missed = machine->homing.stage != NOT_HOMING && head->goal.sought && !head->found;
    return missed ? FAULT_HOME_MISSED : FAULT_NONE;
}

static void finish_moving(struct machine *machine)
{
    enum fault fault = fault_of_move(machine);
    machine->activity = RESTING;
    machine->unsaved |= stores_positions();
    machine->moved_ms = port_milliseconds();
    if (fault & POSITION_LOST)
        machine->known &= ~(machine->move.axes | (fault == FAULT_COLLISION ? FRAME : 0));
    if (fault != FAULT_NONE) {
        machine->homing.stage = NOT_HOMING;
        raise_fault(machine, fault);
    } else if (machine->homing.stage != NOT_HOMING) {
        continue_homing(machine);
    }
}

static void lose_power(struct machine *machine)
{
    power(machine, false);
    if (!stores_positions())
        machine->known = 0;
}

static void supervise(struct machine *machine)
{
    uint32_t now = port_milliseconds();
    if (machine->halted) {
        lose_power(machine);
        raise_fault(machine, FAULT_STOP_AT_REST); /* finish_moving may know better */
        machine_stop(machine);
    } else if (machine->activity == RESTING) {
        if (machine->powered && now - machine->moved_ms > (port_is_gantry() ? GANTRY_HOLD_MS : HOLD_MS))
            lose_power(machine);
    } else if (now - machine->heard_ms > SILENCE_MS) {
        raise_fault(machine, FAULT_HOST_SILENT);
        machine_stop(machine);
    }
}

void machine_poll(struct machine *machine)
{
    supervise(machine);
    if (machine->activity == MOVING && !motion_running(&machine->motion))
        finish_moving(machine);

    enum store_state store = store_poll(&machine->store);
    if (store == STORE_FAILED) {
        /* Without a record of the move, a reset would bring back a stale position: do not start. */
        machine_stop(machine);
        machine->unsaved = false;
        raise_fault(machine, FAULT_EEPROM_WORN); /* a new fault is saved, so the next slot gets one try */
    } else if (store == STORE_IDLE && machine->activity == PREPARING) {
        start_moving(machine);
    } else if (store == STORE_IDLE && machine->activity == RESTING && machine->unsaved) {
        machine->unsaved = false;
        save(machine, machine->known, machine->fault);
    }
}

bool machine_busy(const struct machine *machine)
{
    return machine->activity != RESTING || machine->unsaved || machine->store.saving;
}

bool machine_stop_pressed(const struct machine *machine)
{
    return machine->pressed_ticks == DEBOUNCE_TICKS;
}

static bool in_range(int32_t position)
{
    return position >= -MAX_POSITION && position <= MAX_POSITION;
}

enum result machine_set_limits(struct machine *machine, uint8_t axis, int32_t lowest, int32_t highest)
{
    if (axis >= AXES || !in_range(lowest) || !in_range(highest) || lowest > highest)
        return RESULT_MALFORMED;
    if (machine->activity != RESTING)
        return RESULT_BUSY;
    machine->lowest[axis] = lowest;
    machine->highest[axis] = highest;
    machine->limited |= UINT32_C(1) << axis;
    return RESULT_OK;
}

enum result machine_set_positions(struct machine *machine, uint32_t axes, const int32_t position[AXES])
{
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (axes >> axis & 1 && !in_range(position[axis]))
            return RESULT_MALFORMED;
    if (port_is_gantry() && axes & FRAME) /* only homing says where the head is */
        return RESULT_MALFORMED;
    if (machine_busy(machine))
        return RESULT_BUSY;
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (axes >> axis & 1)
            machine->motion.position[axis] = position[axis];
    machine->known |= axes;
    machine->unsaved = stores_positions();
    return RESULT_OK;
}

static bool within_limits(const struct machine *machine, const struct move *move)
{
    for (uint8_t axis = 0; axis < AXES; axis++) {
        int32_t target = move->target[axis];
        if (move->axes >> axis & 1 && (target < machine->lowest[axis] || target > machine->highest[axis]))
            return false;
    }
    return !(move->axes & ~machine->limited);
}

static enum result check_start(const struct machine *machine, const struct move *move)
{
    if (move->speed < 1 || move->speed > MAX_SPEED)
        return RESULT_MALFORMED;
    if (move->acceleration < 1 || move->acceleration > MAX_ACCELERATION)
        return RESULT_MALFORMED;
    if (machine->fault != FAULT_NONE)
        return RESULT_FAULTED;
    if (machine_busy(machine))
        return RESULT_BUSY;
    if (port_is_gantry() && !head_allows(&machine->head, &machine->motion, machine->known, move))
        return RESULT_HEAD_DOWN;
    return RESULT_OK;
}

enum result machine_seek(struct machine *machine, const struct move *move, struct goal goal)
{
    /* While an open switch is waited on to close, it guards nothing: so only its own axis may move. */
    if (goal.sought & FRAME || (goal.sought && !goal.open && move->axes != goal.sought))
        return RESULT_MALFORMED;
    enum result result = check_start(machine, move);
    if (result != RESULT_OK)
        return result;
    if (move->axes & ~machine->known)
        return RESULT_NO_POSITION;
    if (!within_limits(machine, move))
        return RESULT_OUTSIDE_LIMITS;
    prepare(machine, move, goal);
    return RESULT_OK;
}

enum result machine_move(struct machine *machine, const struct move *move)
{
    return machine_seek(machine, move, (struct goal){.sought = 0});
}

enum result machine_set_frame(struct machine *machine, uint8_t reversed, int32_t clear_z)
{
    if (reversed >> HEAD_AXES || !in_range(clear_z))
        return RESULT_MALFORMED;
    if (machine->activity != RESTING)
        return RESULT_BUSY;
    machine->known &= ~(machine->motion.reversed ^ reversed);
    machine->motion.reversed = reversed;
    machine->head.clear_z = clear_z;
    return RESULT_OK;
}

enum result machine_home(struct machine *machine, const struct homing *homing)
{
    if (homing->axis > AXIS_Z || homing->pull_off < 1 || homing->reach < homing->pull_off
        || !in_range(homing->reach))
        return RESULT_MALFORMED;
    struct move move = {.axes = UINT32_C(1) << homing->axis, .speed = homing->speed,
                        .acceleration = homing->acceleration};
    enum result result = check_start(machine, &move);
    if (result != RESULT_OK)
        return result;
    machine->known &= ~move.axes;
    machine->homing = *homing;
    machine->homing.stage = NOT_HOMING;
    continue_homing(machine);
    return RESULT_OK;
}

void machine_stop(struct machine *machine)
{
    machine->homing.stage = NOT_HOMING;
    if (machine->activity == MOVING) {
        motion_brake(&machine->motion);
    } else if (machine->activity == PREPARING) {
        machine->activity = RESTING;
        machine->unsaved |= stores_positions();
    }
}

enum result machine_clear(struct machine *machine)
{
    if (machine_busy(machine))
        return RESULT_BUSY;
    port_lock();
    bool pressed = machine_stop_pressed(machine);
    if (!pressed && machine->halted)
        machine->halted = machine->powered = false;
    port_unlock();
    if (pressed)
        return RESULT_STOP_PRESSED;
    machine->unsaved = machine->fault != FAULT_NONE;
    machine->fault = FAULT_NONE;
    return RESULT_OK;
}
