#include "motion.h"

#define ONE_STEP (TICK_HZ * TICK_HZ) /* of phase */
#define START_SPEED 100              /* steps/s: a motor starts and stops at this without a ramp */

uint32_t motion_axes_to_move(const struct motion *motion, const struct move *move)
{
    uint32_t axes = 0;
    for (uint8_t axis = 0; axis < AXES; axis++)
        if (move->axes >> axis & 1 && move->target[axis] != motion->position[axis])
            axes |= UINT32_C(1) << axis;
    return axes;
}

/* Returns the axes that go upwards. */
static uint32_t plan_followers(struct motion *motion, const struct move *move)
{
    uint32_t axes = motion_axes_to_move(motion, move), upwards = 0;
    motion->follower_count = 0;
    motion->distance = 0;
    for (uint8_t axis = 0; axis < AXES; axis++) {
        if (!(axes >> axis & 1))
            continue;
        int32_t change = move->target[axis] - motion->position[axis];
        struct follower follower = {
            .distance = change > 0 ? change : -change,
            .position = &motion->position[axis],
            .bit = UINT32_C(1) << axis,
            .upwards = change > 0,
        };
        if (follower.upwards)
            upwards |= follower.bit;
        if (follower.distance > motion->distance)
            motion->distance = follower.distance;
        motion->followers[motion->follower_count++] = follower;
    }
    for (uint8_t i = 0; i < motion->follower_count; i++)
        motion->followers[i].error = motion->distance / 2;
    return upwards;
}

void motion_start(struct motion *motion, const struct move *move, uint16_t delay_ticks)
{
    uint32_t upwards = plan_followers(motion, move);
    motion->remaining = motion->distance;
    motion->braking = 0;
    motion->top_speed = move->speed * TICK_HZ;
    motion->lowest_speed = (move->speed < START_SPEED ? move->speed : START_SPEED) * TICK_HZ;
    motion->speed = motion->lowest_speed;
    motion->acceleration = move->acceleration;
    motion->phase = 0;
    motion->delay = delay_ticks;
    port_lock(); /* STEP and DIR pins may share a register */
    port_direction(upwards ^ motion->reversed);
    motion->aborted = false;
    motion->running = true;
    port_unlock();
}

void motion_brake(struct motion *motion)
{
    port_lock();
    if (motion->remaining > motion->braking)
        motion->remaining = motion->braking;
    port_unlock();
}

bool motion_running(const struct motion *motion)
{
    port_lock();
    bool running = motion->running;
    port_unlock();
    return running;
}

int32_t motion_position(const struct motion *motion, uint8_t axis)
{
    port_lock();
    int32_t position = motion->position[axis];
    port_unlock();
    return position;
}

/* Returns whether the speed is still rising. */
static bool ramp(struct motion *motion)
{
    if (motion->remaining <= motion->braking) {
        bool room = motion->speed - motion->lowest_speed > motion->acceleration;
        motion->speed = room ? motion->speed - motion->acceleration : motion->lowest_speed;
        return false;
    }
    bool room = motion->top_speed - motion->speed > motion->acceleration;
    motion->speed = room ? motion->speed + motion->acceleration : motion->top_speed;
    return room;
}

static uint32_t plan_pulses(struct motion *motion)
{
    const int32_t leading_distance = motion->distance;
    uint32_t pulses = 0;
    struct follower *follower = motion->followers;
    for (uint8_t left = motion->follower_count; left; left--, follower++) {
        int32_t error = follower->error - follower->distance;
        follower->stepping = error < 0;
        if (error < 0) {
            error += leading_distance;
            pulses |= follower->bit;
        }
        follower->error = error;
    }
    return pulses;
}

static void count_pulses(struct motion *motion)
{
    const struct follower *follower = motion->followers;
    for (uint8_t left = motion->follower_count; left; left--, follower++)
        if (follower->stepping)
            *follower->position += follower->upwards ? 1 : -1;
}

void motion_tick(struct motion *motion)
{
    if (!motion->running)
        return;
    /* One tick plans a step, and the next sends and counts it. So the edges do not depend on the work,
     * and 17 axes fit into a tick of an AVR. */
    uint32_t raised = motion->pulses;
    port_step(raised);
    motion->pulses = 0;
    if (raised)
        count_pulses(motion);
    if (motion->remaining == 0) {
        motion->running = raised != 0;
        return;
    }
    if (motion->delay) {
        motion->delay--;
        return;
    }
    bool rising = ramp(motion);
    motion->phase += motion->speed;
    if (motion->phase < ONE_STEP)
        return;
    motion->phase -= ONE_STEP;
    motion->pulses = plan_pulses(motion);
    motion->remaining--;
    if (rising)
        motion->braking++;
}

void motion_abort(struct motion *motion)
{
    if (!motion->running)
        return;
    port_step(0);
    motion->pulses = 0;
    motion->aborted = motion->delay == 0;
    motion->running = false;
}
