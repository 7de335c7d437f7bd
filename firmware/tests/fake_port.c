#include "fake_port.h"

#include <string.h>

const char port_board_name[] = "fake";
struct fake fake;
static uint64_t random_state;

void fake_reset(void)
{
    fake = (struct fake){.worn_address = NEVER, .writes_before_cut = NEVER};
    memset(fake.eeprom, 0xFF, sizeof fake.eeprom);
    random_state = 2560;
}

void fake_loop_back(void)
{
    memcpy(fake.received, fake.sent, fake.sent_length);
    fake.received_length = fake.sent_length;
    fake.received_used = fake.sent_length = 0;
}

uint32_t random_below(uint32_t bound)
{
    random_state = random_state * UINT64_C(6364136223846793005) + 1; /* Knuth's multiplier */
    return (uint32_t)(random_state >> 32) % bound;
}

int32_t random_between(int32_t lowest, int32_t highest)
{
    return lowest + (int32_t)random_below((uint32_t)(highest - lowest + 1));
}

void port_step(uint32_t axes)
{
    CHECK(!(axes & fake.step_pins)); /* two pulses would merge into one */
    CHECK(!axes || fake.powered);
    for (int axis = 0; axes >> axis; axis++)
        if (axes & BIT(axis))
            fake.pulses[axis] += fake.direction_pins & BIT(axis) ? 1 : -1;
    fake.step_pins = axes;
}

void port_direction(uint32_t axes)
{
    CHECK(!fake.step_pins);
    fake.direction_pins = axes;
}

void port_power_drivers(bool on)
{
    fake.powered = on;
}

bool port_stop_pressed(void)
{
    return fake.stop_pressed;
}

bool port_is_gantry(void)
{
    return fake.gantry;
}

uint8_t port_switches(void)
{
    return fake.switches();
}

void port_lock(void)
{
    CHECK(!fake.locked);
    fake.locked = true;
}

void port_unlock(void)
{
    CHECK(fake.locked);
    fake.locked = false;
}

uint32_t port_milliseconds(void)
{
    CHECK(!fake.locked);
    return UINT32_MAX - 700 + fake.ticks / (TICK_HZ / 1000); /* it wraps early in every test */
}

bool port_receive(uint8_t *byte)
{
    if (fake.received_used == fake.received_length)
        return false;
    *byte = fake.received[fake.received_used++];
    return true;
}

void port_send(uint8_t byte)
{
    CHECK(fake.sent_length < sizeof fake.sent);
    fake.sent[fake.sent_length++] = byte;
}

bool port_eeprom_ready(void)
{
    return !fake.power_cut && fake.ticks >= fake.ready_at;
}

uint8_t port_eeprom_read(uint16_t address)
{
    CHECK(port_eeprom_ready() && address < EEPROM_BYTES);
    return fake.eeprom[address];
}

void port_eeprom_write(uint16_t address, uint8_t value)
{
    CHECK(port_eeprom_ready() && address < EEPROM_BYTES);
    fake.power_cut = fake.writes_before_cut != NEVER && fake.writes_before_cut-- == 0;
    if (address != fake.worn_address)
        fake.eeprom[address] = fake.power_cut ? fake.torn_value : value;
    fake.wear[address]++;
    fake.ready_at = fake.ticks + fake.write_ticks;
}
