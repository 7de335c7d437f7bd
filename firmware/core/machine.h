/* The axes and the rules that keep them safe: travel limits, faults, and which positions are known. */
#ifndef MACHINE_H
#define MACHINE_H

#include "head.h"
#include "store.h"

#define SILENCE_MS 1000 /* a move is stopped when the host has said nothing for this long */
#define HOLD_MS UINT32_C(60000) /* the drivers are switched off after this long at rest */
#define GANTRY_HOLD_MS UINT32_C(600000) /* longer, since a gantry must then be homed again */

#define POSITION_LOST 0x80 /* in a fault's code */

enum fault {
    FAULT_NONE = 0x00,
    FAULT_HOST_SILENT = 0x01,
    FAULT_STOP_AT_REST = 0x02,
    FAULT_WATCHDOG_AT_REST = 0x03,
    FAULT_EEPROM_WORN = 0x04,
    FAULT_BIT_PUSHED = 0x05,
    FAULT_NUT_STUCK = 0x06,
    FAULT_RESET_IN_MOVE = 0x81,
    FAULT_STOP_IN_MOVE = 0x82,
    FAULT_WATCHDOG_IN_MOVE = 0x83,
    FAULT_RECORD_UNUSABLE = 0x84,
    FAULT_HOME_MISSED = 0x85,
    FAULT_COLLISION = 0x86,
};

enum result {
    RESULT_OK,
    RESULT_RESTARTED,
    RESULT_STALE,
    RESULT_MALFORMED,
    RESULT_BUSY,
    RESULT_FAULTED,
    RESULT_NO_POSITION,
    RESULT_OUTSIDE_LIMITS,
    RESULT_STOP_PRESSED,
    RESULT_HEAD_DOWN,
};

enum activity { RESTING, PREPARING, MOVING };

struct homing {
    enum { NOT_HOMING, APPROACHING, RELEASING, PULLING_OFF } stage;
    uint8_t axis;
    uint16_t speed;
    uint32_t acceleration;
    int32_t reach;    /* the most steps to go in search of the switch */
    int32_t pull_off; /* zero lies this far beyond the place where the switch closes again */
};

struct machine {
    struct motion motion;
    struct store store;
    struct move move;
    struct head head;
    struct homing homing;
    int32_t lowest[AXES], highest[AXES];
    uint32_t limited; /* axes that have been given limits; the rest may not move */
    uint32_t known;
    uint32_t heard_ms, moved_ms;
    enum activity activity;
    uint8_t fault;
    bool unsaved;
    bool powered;
    volatile uint8_t pressed_ticks;
    volatile bool halted; /* the emergency stop's latch, set by the interrupt */
};

void machine_init(struct machine *machine, bool after_watchdog);
void machine_tick(struct machine *machine);
void machine_poll(struct machine *machine);

/* Moving, or not yet saved. */
bool machine_busy(const struct machine *machine);
bool machine_stop_pressed(const struct machine *machine);

enum result machine_set_limits(struct machine *machine, uint8_t axis, int32_t lowest, int32_t highest);
enum result machine_set_positions(struct machine *machine, uint32_t axes, const int32_t position[AXES]);
enum result machine_move(struct machine *machine, const struct move *move);
void machine_stop(struct machine *machine);
enum result machine_clear(struct machine *machine);

/* These are for a gantry. */
enum result machine_set_frame(struct machine *machine, uint8_t reversed, int32_t clear_z);
enum result machine_home(struct machine *machine, const struct homing *homing);
/* A move that ends early at its goal. */
enum result machine_seek(struct machine *machine, const struct move *move, struct goal goal);

#endif
