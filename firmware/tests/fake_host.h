/* A host for tests: it runs the whole core on the fake port, and speaks the wire protocol to it. */
#ifndef FAKE_HOST_H
#define FAKE_HOST_H

#include "controller.h"
#include "fake_port.h"

struct status {
    uint8_t flags, fault;
    uint32_t known;
    int32_t position[AXES];
    uint8_t open; /* these two come from a gantry only */
    int32_t overrun;
};

extern struct controller controller;
extern uint16_t sequence;
extern struct status status; /* from the last reply */

void boot(bool after_watchdog);
void run_ticks(uint32_t ticks);
void run_ms(uint32_t milliseconds);
/* Poll until the controller is no longer busy. */
void settle(void);

/* These return the result. */
uint8_t send_as(uint16_t number, uint8_t command, const uint8_t *payload, size_t length);
uint8_t ask(uint8_t command);
uint8_t set_limits(uint8_t axis, int32_t lowest, int32_t highest);

/* These give every axis of the set the same position. The first adds it to a payload that ends `at`. */
uint8_t send_positions(uint8_t command, uint8_t *payload, uint8_t *at, uint32_t axes, int32_t position);
uint8_t set_positions(uint32_t axes, int32_t position);
uint8_t move_at(uint16_t speed, uint32_t acceleration, uint32_t axes, int32_t target);
uint8_t move(uint32_t axes, int32_t target);

#endif
