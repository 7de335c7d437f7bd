/* Runs a firmware image in simavr, with stepper drivers on its pins and the rig of the host port around
 * it. Usage: emulator BOARD IMAGE.hex SPEED
 *
 * Emulated time runs at most SPEED times faster than real time. Pulses that a driver would miss end the
 * program. It links simavr, which is under the GPL, and so stays a test program on its own. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>

#include "rig.h"

#define CLOCK_HZ 16000000
#define SLICE_S 0.002
#define LEAST_CYCLES 160     /* 10 us, for STEP high, STEP low, and DIR before STEP */
#define SPIN_ADDRESS 0x1F000 /* unused flash, where `hang` sends the main loop */

/* STEP, DIR and ENABLE of each axis, from the board's documents and not from the firmware. */
static const char *const RAMPS[] = {"F0 F1 D7", "F6 F7 F2", "L3 L1 K0", "A4 A6 A2", "C1 C3 C7", NULL};
static const char *const MEGA17[] = {
    "A0 F0 G2", "A1 F1 G2", "A2 F2 G2", "A3 F3 G2", "A4 F4 G2", "A5 F5 G2", "A6 F6 G2", "A7 F7 G2",
    "C0 K0 G2", "C1 K1 G2", "C2 K2 G2", "C3 K3 G2", "C4 K4 G2", "C5 K5 G2", "C6 K6 G2", "C7 K7 G2",
    "G0 G1 G2", NULL};

/* A gantry's switches: X-MAX, Y-MIN, Z-MAX, Z-MIN and Y-MAX. The emergency stop comes last. */
static const char *const INPUTS[] = {"E4", "J1", "D2", "D3", "J0", "E5", NULL};
#define STOP_INPUT 5

struct driver {
    const char *pins;
    avr_cycle_count_t last_edge; /* of STEP or DIR */
};

static avr_t *avr;
static struct driver drivers[17];
static bool uart_has_room, pressed, gantry, stepped;
static unsigned open_inputs;
static avr_cycle_count_t longest_masked;

static avr_irq_t *pin_irq(const char *pin)
{
    return avr_io_getirq(avr, (uint32_t)AVR_IOCTL_IOPORT_GETIRQ(pin[0]), pin[1] - '0');
}

static avr_irq_t *uart_irq(int which)
{
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which);
}

/* False for a pin that is not an output. */
static bool driven(const char *pin, bool high)
{
    avr_ioport_state_t state;
    avr_ioctl(avr, (uint32_t)AVR_IOCTL_IOPORT_GETSTATE(pin[0]), &state);
    int bit = pin[1] - '0';
    return state.ddr >> bit & 1 && (state.port >> bit & 1) == high;
}

static void on_direction(avr_irq_t *irq, uint32_t level, void *driver)
{
    if (level != irq->value)
        ((struct driver *)driver)->last_edge = avr->cycle;
}

static void on_step(avr_irq_t *irq, uint32_t level, void *context)
{
    struct driver *driver = context;
    int axis = (int)(driver - drivers);
    if (level == irq->value || !driven(driver->pins + 6, false))
        return;
    if (avr->cycle - driver->last_edge < LEAST_CYCLES) {
        fprintf(stderr, "axis %d: edges only %d cycles apart\n", axis, (int)(avr->cycle - driver->last_edge));
        exit(EXIT_FAILURE);
    }
    driver->last_edge = avr->cycle;
    if (level && driven(driver->pins, true)) {
        rig_pulse(axis, driven(driver->pins + 3, true));
        stepped = true;
    }
}

static void on_uart(avr_irq_t *irq, uint32_t value, void *unused)
{
    (void)unused;
    if (irq->irq == UART_IRQ_OUTPUT)
        rig_send((uint8_t)value);
    else
        uart_has_room = irq->irq == UART_IRQ_OUT_XON || !value;
}

/* The main loop does the pacing. */
static void skip_sleep(avr_t *sleeper, avr_cycle_count_t cycles)
{
    (void)sleeper, (void)cycles;
}

/* By default simavr's remarks would land among the rig's lines. */
static void log_errors(avr_t *source, const int level, const char *format, va_list arguments)
{
    (void)source;
    if (level == LOG_ERROR)
        vfprintf(stderr, format, arguments);
}

static unsigned read_inputs(void)
{
    return (gantry ? rig_switches() : 0u) | (unsigned)pressed << STOP_INPUT;
}

/* An open contact leaves its pin to the pull-up, and reads low if the firmware has not switched that on. */
static void apply_inputs(void)
{
    open_inputs = read_inputs();
    for (const char *port = "DEJ"; *port; port++) {
        avr_ioport_state_t state;
        avr_ioctl(avr, (uint32_t)AVR_IOCTL_IOPORT_GETSTATE(*port), &state);
        uint8_t mask = 0, high = 0;
        for (int input = 0; INPUTS[input]; input++) {
            if (INPUTS[input][0] != *port)
                continue;
            uint8_t bit = (uint8_t)(1 << (INPUTS[input][1] - '0'));
            bool level = open_inputs >> input & 1 && state.port & bit;
            mask |= bit;
            high |= level ? bit : 0;
            pin_irq(INPUTS[input])->flags |= IRQ_FLAG_INIT; /* so that an unchanged level is applied too */
            avr_raise_irq(pin_irq(INPUTS[input]), level);
        }
        avr_ioport_external_t external = {.name = (unsigned)*port & 0x7Fu, .mask = mask, .value = high};
        avr_ioctl(avr, (uint32_t)AVR_IOCTL_IOPORT_SET_EXTERNAL(*port), &external); /* or pull-ups would win */
    }
}

/* Any reset forgets all of this. */
static void restore_surroundings(void)
{
    uint32_t uart_flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &uart_flags);
    for (uint8_t line = 2; line <= 5; line++) /* inputs are also INT2 to INT5, which simavr would poll while low */
        avr_extint_set_strict_lvl_trig(avr, line, 0);
    apply_inputs();
}

static bool load(const char *path)
{
    uint32_t size, start;
    uint8_t *image = read_ihex_file(path, &size, &start), jump_to_self[] = {0xFF, 0xCF};
    if (!image)
        return false;
    avr_global_logger_set(log_errors);
    avr = avr_make_mcu_by_name("atmega2560");
    avr_init(avr);
    avr->frequency = CLOCK_HZ;
    avr->sleep = skip_sleep;
    avr_loadcode(avr, image, size, start);
    avr_loadcode(avr, jump_to_self, sizeof jump_to_self, SPIN_ADDRESS);
    avr->codeend = avr->flashend;
    free(image);
    return true;
}

static void wire(const char *const *board)
{
    for (int axis = 0; board[axis]; axis++) {
        drivers[axis].pins = board[axis];
        avr_irq_register_notify(pin_irq(board[axis]), on_step, &drivers[axis]);
        avr_irq_register_notify(pin_irq(board[axis] + 3), on_direction, &drivers[axis]);
    }
    for (int which = UART_IRQ_OUTPUT; which <= UART_IRQ_OUT_XOFF; which++)
        avr_irq_register_notify(uart_irq(which), on_uart, NULL);
}

/* simavr's UART never overruns, so the time for which a real one would go unserved is measured. */
static void watch_interrupts(void)
{
    static avr_cycle_count_t masked_since;
    static bool booting;
    booting = booting || avr->pc == 0;
    if (!avr->sreg[S_I]) {
        masked_since = masked_since ? masked_since : avr->cycle;
        return;
    }
    if (masked_since && !booting && avr->cycle - masked_since > longest_masked)
        longest_masked = avr->cycle - masked_since;
    masked_since = 0;
    booting = false;
}

static void step_cpu(void)
{
    watch_interrupts();
    int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) {
        fprintf(stderr, "the firmware crashed at 0x%x\n", avr->pc);
        exit(EXIT_FAILURE);
    }
}

static void hang(void)
{
    while (avr->state != cpu_Sleeping) /* only the main loop sleeps */
        step_cpu();
    avr->pc = SPIN_ADDRESS;
}

static void run_slice(void)
{
    uint8_t byte;
    restore_surroundings();
    while (uart_has_room && rig_receive(&byte))
        avr_raise_irq(uart_irq(UART_IRQ_INPUT), byte);
    avr_cycle_count_t start = avr->cycle;
    while (avr->cycle - start < (avr_cycle_count_t)(SLICE_S * CLOCK_HZ)) {
        step_cpu();
        if (stepped && read_inputs() != open_inputs)
            apply_inputs();
        stepped = false;
    }
}

int main(int argc, char **argv)
{
    if (argc != 4 || !(atof(argv[3]) > 0) || !load(argv[2])) {
        fputs("usage: emulator ramps|mega17|gantry IMAGE.hex SPEED\n", stderr);
        return EXIT_FAILURE;
    }
    gantry = strcmp(argv[1], "gantry") == 0;
    wire(strcmp(argv[1], "mega17") == 0 ? MEGA17 : RAMPS);
    for (double due = rig_seconds();;) {
        double now = rig_seconds();
        due = (due > now ? due : now) + SLICE_S / atof(argv[3]);
        enum rig_event event = rig_exchange((int)((due - now) * 1000));
        if (event == RIG_CLOSED) {
            fprintf(stderr, "interrupts were masked for at most %d cycles\n", (int)longest_masked);
            return EXIT_SUCCESS;
        }
        if (event == RIG_PRESS || event == RIG_RELEASE)
            pressed = event == RIG_PRESS;
        if (event == RIG_RESET)
            avr_reset(avr);
        if (event == RIG_HANG)
            hang();
        run_slice();
    }
}
