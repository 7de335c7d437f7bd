/* What surrounds a simulated board, as lines of text on standard input and output. One ordered stream
 * carries both the serial line and the step pulses, so a reply never overtakes the pulses it reports.
 *
 *   in:   rx HEX       bytes for the UART          out:  tx HEX          bytes from the UART
 *         press        the emergency stop                pulses N N ...  net pulses on each axis so far
 *         release
 *         reset
 *         hang         wedge the main loop
 *
 * A gantry's switches depend on its pulses, so its board keeps in step with the mechanism. It writes `sense`
 * after its pulses, and stands still until it reads `switches OPEN N N N N N`: the set of open switches, and
 * the pulses that each axis may make before it must ask again. */
#ifndef RIG_H
#define RIG_H

#include <stdbool.h>
#include <stdint.h>

enum rig_event { RIG_NOTHING, RIG_PRESS, RIG_RELEASE, RIG_RESET, RIG_HANG, RIG_CLOSED };

/* Write what is pending, then wait up to `timeout_ms` for a line. Bytes go to rig_receive. */
enum rig_event rig_exchange(int timeout_ms);

bool rig_receive(uint8_t *byte);
void rig_send(uint8_t byte);
void rig_pulse(int axis, bool upwards);
/* The set of a gantry's switches that are open now. */
uint8_t rig_switches(void);

/* Real time, from an arbitrary start. */
double rig_seconds(void);

#endif
