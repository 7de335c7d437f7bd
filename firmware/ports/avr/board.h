/* A board's file gives this, the board's name, and the functions of port.h that touch motors and switches. */
#ifndef BOARD_H
#define BOARD_H

#include <avr/io.h>

#include "port.h"

/* Set or clear one bit of an output register. */
#define WRITE_PIN(port, bit, high) ((high) ? ((port) |= _BV(bit)) : ((port) &= (uint8_t)~_BV(bit)))

/* Make the motor pins outputs, with the drivers off, and pull the switches up. */
void board_init(void);

#endif
