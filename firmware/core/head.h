/* What a gantry adds to the axes: its switches, and the rules that keep the head off the lid.
 *
 * head_tick belongs to the timer interrupt, the rest to the main loop. */
#ifndef HEAD_H
#define HEAD_H

#include "motion.h"

/* X, Y and Z count away from their home switches. Z's is at the top, so Z counts downward. */
enum { AXIS_X, AXIS_Y, AXIS_Z, AXIS_BIT, AXIS_SOCKET, HEAD_AXES };

/* Switch n belongs to axis n, so these are sets of either. The bit's switch is the seat switch, open while
 * the bit is pushed up against its spring. The socket's opens when its clutch reaches the set torque. */
enum {
    TRAVEL = 1 << AXIS_X | 1 << AXIS_Y,
    LIFT = 1 << AXIS_Z,
    FRAME = TRAVEL | LIFT,
    SEAT = 1 << AXIS_BIT,
    TORQUE = 1 << AXIS_SOCKET,
};

/* A switch that ends a move early, or none. */
struct goal {
    uint8_t sought;
    bool open;
};

struct head {
    int32_t clear_z; /* the head may travel when Z is no greater */
    uint8_t settling[HEAD_AXES];
    volatile uint8_t open; /* the switches, debounced */

    /* Of the move under way, or the last one. */
    struct goal goal;
    uint8_t guarded; /* the switches that must stay closed */
    uint8_t excused; /* but these may be open until they first close */
    volatile uint8_t tripped;
    volatile bool found;
    int32_t overrun; /* steps of the leading axis from finding the goal to rest */
};

/* Whether a move keeps the rule that X and Y move only while the head is up. Only at rest. */
bool head_allows(const struct head *head, const struct motion *motion, uint32_t known, const struct move *move);
/* Choose the switches to watch in a move that is about to start. Only at rest. */
void head_watch(struct head *head, const struct motion *motion, uint32_t known, const struct move *move,
                struct goal goal);
/* Read the switches, and brake if the goal is found or a guard has tripped. */
void head_tick(struct head *head, struct motion *motion);

#endif
