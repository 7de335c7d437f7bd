/* What the core needs from a target. In a set of axes, bit n stands for axis n. */
#ifndef PORT_H
#define PORT_H

#include <stdbool.h>
#include <stdint.h>

#ifndef AXES
#error "define AXES, the number of axes that the board drives"
#endif

#define MAX_AXES 17
#define ALL_AXES ((UINT32_C(1) << AXES) - 1)
#define TICK_HZ UINT32_C(8000) /* the port calls controller_tick this often */
#define EEPROM_BYTES 4096

_Static_assert(AXES >= 1 && AXES <= MAX_AXES, "frames and records have room for MAX_AXES");

extern const char port_board_name[]; /* at most 16 characters */

/* Raise the STEP pins of these axes and lower the rest. */
void port_step(uint32_t axes);
/* Raise the DIR pins of these axes, which then count upwards, and lower the rest. */
void port_direction(uint32_t axes);
void port_power_drivers(bool on);
bool port_stop_pressed(void);

/* Whether the axes carry one head (see head.h), in place of a screw each. */
bool port_is_gantry(void);
/* The set of a gantry's switches that are open. Each is normally closed, so a broken wire reads as open. */
uint8_t port_switches(void);

/* Hold off controller_tick, for a few microseconds at most. Calls do not nest. */
void port_lock(void);
void port_unlock(void);
uint32_t port_milliseconds(void);

/* False if no byte is waiting. */
bool port_receive(uint8_t *byte);
void port_send(uint8_t byte);

/* A write takes milliseconds. The core neither reads nor writes until it is over. */
bool port_eeprom_ready(void);
uint8_t port_eeprom_read(uint16_t address);
void port_eeprom_write(uint16_t address, uint8_t value);

#endif
