/* The core as a POSIX program, for the simulated bench. Usage: controller SPEED [gantry]
 *
 * Motion runs SPEED times faster than real time. The millisecond clock does not, so that a slow host
 * is not taken for a silent one. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller.h"
#include "rig.h"

#define LEAST_TICKS 48       /* after an event: enough for the inputs to settle */
#define LONGEST_SLICE_S 0.02 /* time lost to other processes is not made up in one burst */

const char port_board_name[] = "simulated";

static struct controller controller;
static uint8_t eeprom[EEPROM_BYTES];
static uint32_t step_pins, direction_pins, milliseconds;
static bool powered, pressed, gantry;

void port_step(uint32_t axes)
{
    uint32_t rising = powered ? axes & ~step_pins : 0;
    for (int axis = 0; rising >> axis; axis++)
        if (rising >> axis & 1)
            rig_pulse(axis, direction_pins >> axis & 1);
    step_pins = axes;
}

void port_direction(uint32_t axes) { direction_pins = axes; }
void port_power_drivers(bool on) { powered = on; }
bool port_stop_pressed(void) { return pressed; }
bool port_is_gantry(void) { return gantry; }
uint8_t port_switches(void) { return rig_switches(); }
void port_lock(void) {}
void port_unlock(void) {}
uint32_t port_milliseconds(void) { return milliseconds; }
bool port_receive(uint8_t *byte) { return rig_receive(byte); }
void port_send(uint8_t byte) { rig_send(byte); }
bool port_eeprom_ready(void) { return true; }
uint8_t port_eeprom_read(uint16_t address) { return eeprom[address]; }
void port_eeprom_write(uint16_t address, uint8_t value) { eeprom[address] = value; }

static void reset(bool after_watchdog)
{
    powered = false;
    step_pins = 0;
    controller_init(&controller, after_watchdog);
}

static void run(long ticks)
{
    for (long tick = 0; tick < ticks; tick++) {
        controller_tick(&controller);
        controller_poll(&controller);
        if (tick >= LEAST_TICKS && !machine_busy(&controller.machine))
            return;
    }
}

int main(int argc, char **argv)
{
    gantry = argc == 3 && strcmp(argv[2], "gantry") == 0;
    double speed = argc == 2 + gantry ? atof(argv[1]) : 0, before = rig_seconds();
    if (!(speed > 0)) {
        fputs("usage: controller SPEED [gantry]\n", stderr);
        return EXIT_FAILURE;
    }
    memset(eeprom, 0xFF, sizeof eeprom);
    reset(false);
    for (;;) {
        bool busy = machine_busy(&controller.machine);
        enum rig_event event = rig_exchange(busy ? 5 : 1000);
        if (event == RIG_CLOSED)
            return EXIT_SUCCESS;
        if (event == RIG_PRESS || event == RIG_RELEASE)
            pressed = event == RIG_PRESS;
        if (event == RIG_RESET || event == RIG_HANG)
            reset(event == RIG_HANG);

        double now = rig_seconds(), elapsed = busy ? now - before : 0;
        before = now;
        milliseconds = (uint32_t)(uint64_t)(now * 1000);
        long due = (long)((elapsed < LONGEST_SLICE_S ? elapsed : LONGEST_SLICE_S) * speed * TICK_HZ);
        run(due > LEAST_TICKS ? due : LEAST_TICKS);
    }
}
