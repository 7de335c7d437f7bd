#include "head.h"

#define SETTLE_TICKS (TICK_HZ / 250) /* 4 ms, for a microswitch's bounce */

bool head_allows(const struct head *head, const struct motion *motion, uint32_t known, const struct move *move)
{
    if (!(move->axes & TRAVEL))
        return true;
    bool descends_too_far = move->axes & LIFT && move->target[AXIS_Z] > head->clear_z;
    return known & LIFT && motion->position[AXIS_Z] <= head->clear_z && !descends_too_far;
}

void head_watch(struct head *head, const struct motion *motion, uint32_t known, const struct move *move,
                struct goal goal)
{
    bool lifts = move->axes == LIFT && move->target[AXIS_Z] < motion->position[AXIS_Z];
    head->goal = goal;
    /* A homed axis never comes back to its switch, unless it has lost steps. */
    head->guarded = (uint8_t)(((known & FRAME) | SEAT | (move->axes & TORQUE)) & ~(uint32_t)goal.sought);
    head->excused = lifts ? SEAT : TORQUE; /* lifting frees the bit, and loosening the clutch */
    head->tripped = 0;
    head->found = false;
    head->overrun = 0;
}

/* A switch changes once it has read the other way for SETTLE_TICKS more often than not. */
static uint8_t debounce(struct head *head)
{
    uint8_t open = head->open, changed = port_switches() ^ open;
    for (uint8_t axis = 0, bit = 1; axis < HEAD_AXES; axis++, bit = (uint8_t)(bit << 1)) {
        if (!(changed & bit)) {
            if (head->settling[axis])
                head->settling[axis]--;
        } else if (++head->settling[axis] == SETTLE_TICKS) {
            head->settling[axis] = 0;
            open ^= bit;
        }
    }
    return head->open = open;
}

void head_tick(struct head *head, struct motion *motion)
{
    uint8_t open = debounce(head);
    if (!motion->running)
        return;
    head->excused &= open;
    uint8_t tripped = (uint8_t)(open & head->guarded & ~head->excused);
    bool found = !head->found && head->goal.sought & (head->goal.open ? open : ~open);
    if (tripped || found)
        motion_brake(motion);
    head->tripped |= tripped;
    if (found) {
        head->found = true;
        head->overrun = motion->remaining;
    }
}
