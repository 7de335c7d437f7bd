/* Step generation. The axis that goes furthest leads, on a trapezoid of speed; the others follow it
 * by Bresenham's rule, so that all start and finish together.
 *
 * motion_tick and motion_abort belong to the timer interrupt, the rest to the main loop. Either may brake. */
#ifndef MOTION_H
#define MOTION_H

#include "port.h"

#define MAX_SPEED (TICK_HZ / 2)           /* steps/s: STEP is high for a tick and low for a tick */
#define MAX_ACCELERATION UINT32_C(1000000) /* steps/s^2 */
#define MAX_POSITION INT32_C(500000000)    /* steps either side of zero; sums stay within 31 bits */

struct move {
    uint32_t axes;
    int32_t target[AXES];
    uint16_t speed;        /* of the leading axis, steps/s */
    uint32_t acceleration; /* steps/s^2 */
};

struct follower {
    int32_t distance;
    int32_t error;
    int32_t *position;
    uint32_t bit;
    bool upwards;
    bool stepping; /* in the step last planned */
};

/* Speeds are in steps/s times TICK_HZ, so that a tick adds the acceleration as it stands. */
struct motion {
    int32_t position[AXES];
    struct follower followers[AXES];
    uint8_t follower_count;
    int32_t distance;  /* of the leading axis, as are the next two */
    int32_t remaining;
    int32_t braking;   /* steps spent gaining speed: stopping takes as many */
    uint32_t speed, lowest_speed, top_speed, acceleration;
    uint32_t phase;    /* progress towards the next step */
    uint32_t reversed; /* axes whose DIR pin is low when they count upwards */
    uint32_t pulses;   /* STEP pins to raise at the next tick */
    uint16_t delay;    /* ticks before the first step */
    bool running;
    bool aborted;      /* the last move was cut off after it had begun */
};

/* Those of the move's axes that are not at their targets. Only at rest. */
uint32_t motion_axes_to_move(const struct motion *motion, const struct move *move);
/* Only at rest. */
void motion_start(struct motion *motion, const struct move *move, uint16_t delay_ticks);
/* Slow down and stop short of the target, losing no step. */
void motion_brake(struct motion *motion);
bool motion_running(const struct motion *motion);
int32_t motion_position(const struct motion *motion, uint8_t axis);

void motion_tick(struct motion *motion);
/* Stop dead. */
void motion_abort(struct motion *motion);

#endif
