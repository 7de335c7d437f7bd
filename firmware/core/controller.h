/* The whole core, as a port sees it: it answers the host's requests. See docs/protocol.md. */
#ifndef CONTROLLER_H
#define CONTROLLER_H

#include "frame.h"
#include "machine.h"

#define PROTOCOL_VERSION (port_is_gantry() ? 2 : 1) /* so that no host takes a frame's axes for screws */
#define REPLY 0x80 /* added to the command in its reply */

enum command {
    COMMAND_HELLO = 1,
    COMMAND_STATUS,
    COMMAND_LIMITS,
    COMMAND_POSITIONS,
    COMMAND_MOVE,
    COMMAND_STOP,
    COMMAND_CLEAR,
    COMMAND_FRAME, /* from here on, version 2 */
    COMMAND_HOME,
    COMMAND_SEEK,
};

enum { FLAG_BUSY = 1, FLAG_STOP_PRESSED = 2, FLAG_FOUND = 4 };

struct controller {
    struct machine machine;
    struct frame_reader reader;
    uint16_t sequence; /* of the last request carried out */
    uint8_t result;    /* and what came of it */
    bool greeted;
};

/* Call this before the timer starts. */
void controller_init(struct controller *controller, bool after_watchdog);
/* Call this from the timer interrupt, at TICK_HZ. */
void controller_tick(struct controller *controller);
/* Call this from the main loop. It answers one request at most. */
void controller_poll(struct controller *controller);

#endif
