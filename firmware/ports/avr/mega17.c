/* A bare Arduino Mega 2560 with 17 external drivers and one ENABLE line, active low. Whole ports are
 * used, so that a step costs three writes. docs/hardware.md has the header pins. */
#include "board.h"

_Static_assert(AXES == 17, "two ports and one pin");

const char port_board_name[] = "mega17";

bool port_is_gantry(void)
{
    return false;
}

uint8_t port_switches(void)
{
    return 0;
}

void port_step(uint32_t axes)
{
    PORTA = (uint8_t)axes;
    PORTC = (uint8_t)(axes >> 8);
    WRITE_PIN(PORTG, PG0, axes >> 16 & 1);
}

void port_direction(uint32_t axes)
{
    PORTF = (uint8_t)axes;
    PORTK = (uint8_t)(axes >> 8);
    WRITE_PIN(PORTG, PG1, axes >> 16 & 1);
}

void port_power_drivers(bool on)
{
    WRITE_PIN(PORTG, PG2, !on);
}

void board_init(void)
{
    port_power_drivers(false);
    DDRA = DDRC = DDRF = DDRK = 0xFF;
    DDRG |= _BV(PG0) | _BV(PG1) | _BV(PG2);
}
