#define _POSIX_C_SOURCE 200809L

#include "rig.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define AXIS_COUNT 17
#define SENSED_AXES 5

static char input[65536];
static size_t input_length;
static uint8_t received[1024], sent[1024];
static size_t received_length, received_used, sent_length;
static long pulses[AXIS_COUNT];
static bool pulsed;
static long allowance[SENSED_AXES];
static bool sensed;

static void flush(void)
{
    if (pulsed) {
        fputs("pulses", stdout);
        for (int axis = 0; axis < AXIS_COUNT; axis++)
            printf(" %ld", pulses[axis]);
        putchar('\n');
    }
    if (sent_length) {
        fputs("tx ", stdout);
        for (size_t i = 0; i < sent_length; i++)
            printf("%02x", sent[i]);
        putchar('\n');
    }
    fflush(stdout);
    pulsed = false;
    sent_length = 0;
}

void rig_send(uint8_t byte)
{
    sent[sent_length++] = byte;
    if (sent_length == sizeof sent)
        flush();
}

void rig_pulse(int axis, bool upwards)
{
    static bool went_upwards[AXIS_COUNT];
    if (upwards != went_upwards[axis])
        flush(); /* backlash depends on where the shaft turned back */
    went_upwards[axis] = upwards;
    pulses[axis] += upwards ? 1 : -1;
    pulsed = true;
    if (axis < SENSED_AXES && --allowance[axis] <= 0)
        sensed = false;
}

/* False once the input is closed. */
static bool read_input(void)
{
    ssize_t count = read(STDIN_FILENO, input + input_length, sizeof input - 1 - input_length);
    if (count <= 0)
        return false;
    input_length += (size_t)count;
    input[input_length] = '\0';
    return true;
}

static void drop_line(char *line, const char *end)
{
    input_length -= (size_t)(end + 1 - line);
    memmove(line, end + 1, input_length + 1 - (size_t)(line - input));
}

uint8_t rig_switches(void)
{
    static uint8_t open;
    if (sensed)
        return open;
    flush();
    puts("sense");
    fflush(stdout);
    char *line, *end;
    while (!(line = strstr(input, "switches ")) || !(end = strchr(line, '\n'))) /* other lines wait */
        if (!read_input())
            exit(EXIT_SUCCESS);
    char *at = line + strlen("switches ");
    open = (uint8_t)strtol(at, &at, 10);
    for (int axis = 0; axis < SENSED_AXES; axis++)
        allowance[axis] = strtol(at, &at, 10);
    drop_line(line, end);
    sensed = true;
    return open;
}

bool rig_receive(uint8_t *byte)
{
    if (received_used == received_length)
        return false;
    *byte = received[received_used++];
    return true;
}

/* As on a real UART, bytes that find no room are lost. */
static void queue_bytes(const char *hex)
{
    received_length -= received_used;
    memmove(received, received + received_used, received_length);
    received_used = 0;
    for (; hex[0] && hex[1] && received_length < sizeof received; hex += 2)
        received[received_length++] = (uint8_t)strtoul((char[]){hex[0], hex[1], '\0'}, NULL, 16);
}

static enum rig_event parse(const char *line)
{
    static const char *const words[] = {
        [RIG_PRESS] = "press", [RIG_RELEASE] = "release", [RIG_RESET] = "reset", [RIG_HANG] = "hang"};
    if (strncmp(line, "rx ", 3) == 0)
        queue_bytes(line + 3);
    for (enum rig_event event = RIG_PRESS; event <= RIG_HANG; event++)
        if (strcmp(line, words[event]) == 0)
            return event;
    return RIG_NOTHING;
}

enum rig_event rig_exchange(int timeout_ms)
{
    struct pollfd standard_input = {.fd = STDIN_FILENO, .events = POLLIN};
    flush();
    if (!strchr(input, '\n') && poll(&standard_input, 1, timeout_ms) > 0 && !read_input())
        return RIG_CLOSED;
    char *end = strchr(input, '\n');
    if (!end)
        return RIG_NOTHING;
    *end = '\0';
    enum rig_event event = parse(input);
    drop_line(input, end);
    return event;
}

double rig_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}
