/* A port that tests can inspect and sabotage, and the few things that every test uses. */
#ifndef FAKE_PORT_H
#define FAKE_PORT_H

#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

#include "port.h"

#define CHECK(condition)                                                                   \
    do {                                                                                   \
        if (!(condition)) {                                                                \
            fprintf(stderr, "%s:%d: %s: %s\n", __FILE__, __LINE__, __func__, #condition); \
            exit(EXIT_FAILURE);                                                            \
        }                                                                                  \
    } while (0)

#define RUN(test) (fake_reset(), test(), puts("ok " #test))

#define BIT(axis) (UINT32_C(1) << (axis))
#define NEVER (-1)

struct fake {
    int32_t pulses[AXES]; /* as the drivers count them */
    uint32_t step_pins, direction_pins;
    bool powered, stop_pressed, locked;
    bool gantry;
    uint8_t (*switches)(void); /* a gantry's */
    uint32_t ticks; /* the test advances the clock */

    uint8_t received[1024], sent[1024];
    size_t received_length, received_used, sent_length;

    uint8_t eeprom[EEPROM_BYTES];
    uint32_t wear[EEPROM_BYTES];
    uint32_t write_ticks, ready_at;
    int worn_address;      /* a cell that keeps its value, or NEVER */
    int writes_before_cut; /* then the power fails: that write leaves `torn_value`, and no other follows */
    uint8_t torn_value;
    bool power_cut;
};

extern struct fake fake;

/* A new board, with a blank EEPROM. It also restarts the random numbers. */
void fake_reset(void);
/* Put what has been sent on the line to be received. */
void fake_loop_back(void);

uint32_t random_below(uint32_t bound);
int32_t random_between(int32_t lowest, int32_t highest);

#endif
