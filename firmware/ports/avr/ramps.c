/* RAMPS 1.4 on an Arduino Mega 2560. Axes 0 to 4 are the sockets X, Y, Z, E0 and E1.
 * Built with GANTRY=1, they are a printer's frame, the bit and the nut socket. */
#include "board.h"

_Static_assert(AXES == 5, "RAMPS has five sockets");

#ifndef GANTRY
#define GANTRY 0
#endif

#if GANTRY
const char port_board_name[] = "gantry";
#else
const char port_board_name[] = "ramps";
#endif

bool port_is_gantry(void)
{
    return GANTRY;
}

/* X-MIN is the emergency stop's, as on every board. */
uint8_t port_switches(void)
{
    return (PINE & _BV(PE4) ? 0x01 : 0)  /* X-MAX, D2: X is home */
         | (PINJ & _BV(PJ1) ? 0x02 : 0)  /* Y-MIN, D14: Y is home */
         | (PIND & _BV(PD2) ? 0x04 : 0)  /* Z-MAX, D19: Z is home */
         | (PIND & _BV(PD3) ? 0x08 : 0)  /* Z-MIN, D18: seat */
         | (PINJ & _BV(PJ0) ? 0x10 : 0); /* Y-MAX, D15: torque */
}

void port_step(uint32_t axes)
{
    WRITE_PIN(PORTF, PF0, axes & 0x01);
    WRITE_PIN(PORTF, PF6, axes & 0x02);
    WRITE_PIN(PORTL, PL3, axes & 0x04);
    WRITE_PIN(PORTA, PA4, axes & 0x08);
    WRITE_PIN(PORTC, PC1, axes & 0x10);
}

void port_direction(uint32_t axes)
{
    WRITE_PIN(PORTF, PF1, axes & 0x01);
    WRITE_PIN(PORTF, PF7, axes & 0x02);
    WRITE_PIN(PORTL, PL1, axes & 0x04);
    WRITE_PIN(PORTA, PA6, axes & 0x08);
    WRITE_PIN(PORTC, PC3, axes & 0x10);
}

void port_power_drivers(bool on)
{
    WRITE_PIN(PORTD, PD7, !on);
    WRITE_PIN(PORTF, PF2, !on);
    WRITE_PIN(PORTK, PK0, !on);
    WRITE_PIN(PORTA, PA2, !on);
    WRITE_PIN(PORTC, PC7, !on);
}

void board_init(void)
{
    port_power_drivers(false);
    DDRA |= _BV(PA2) | _BV(PA4) | _BV(PA6);
    DDRC |= _BV(PC1) | _BV(PC3) | _BV(PC7);
    DDRD |= _BV(PD7);
    DDRF |= _BV(PF0) | _BV(PF1) | _BV(PF2) | _BV(PF6) | _BV(PF7);
    DDRK |= _BV(PK0);
    DDRL |= _BV(PL1) | _BV(PL3);
    if (GANTRY) {
        PORTD |= _BV(PD2) | _BV(PD3);
        PORTE |= _BV(PE4);
        PORTJ |= _BV(PJ0) | _BV(PJ1);
    }
}
