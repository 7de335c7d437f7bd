# make images   the three ATmega2560 images, in build/   (apt install gcc-avr avr-libc)
# make test     the core's tests, under the address and undefined-behaviour sanitizers

BUILD ?= build
BOARDS := ramps mega17 gantry
BOARD_ramps := ports/avr/ramps.c -DAXES=5
BOARD_mega17 := ports/avr/mega17.c -DAXES=17
BOARD_gantry := $(BOARD_ramps) -DGANTRY=1

CORE := $(wildcard core/*.c)
HEADERS := $(wildcard core/*.h ports/*/*.h tests/*.h) Makefile
TESTS := $(patsubst tests/%.c,$(BUILD)/%,$(wildcard tests/test_*.c))

STRICT := -std=c11 -Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Wvla -Werror -Icore
# avr-gcc 5 takes every |= on a register for a narrowing, so only the host compiler checks conversions.
HOST := $(STRICT) -Wconversion -DAXES=17
AVR := $(STRICT) -mmcu=atmega2560 -DF_CPU=16000000UL -O2 -flto -Wl,--fatal-warnings
SANITIZE := -g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: images test clean
.SECONDARY:

images: $(BOARDS:%=$(BUILD)/%.hex)

test: $(TESTS)
	@for program in $(abspath $^); do $$program || exit 1; done

clean:
	rm -rf $(BUILD)

$(BUILD)/%.elf: $(wildcard ports/avr/*.c) $(CORE) $(HEADERS) | $(BUILD)
	@command -v avr-gcc >/dev/null || { echo "avr-gcc is missing: apt install gcc-avr avr-libc" >&2; exit 1; }
	avr-gcc $(AVR) $(BOARD_$*) ports/avr/main.c $(CORE) -o $@
	avr-size $@

$(BUILD)/%.hex: $(BUILD)/%.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

$(BUILD)/sanitized/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(HOST) $(SANITIZE) -c $< -o $@

$(BUILD)/test_%: $(addprefix $(BUILD)/sanitized/,tests/test_%.o tests/fake_port.o tests/fake_host.o $(CORE:.c=.o))
	$(CC) $(SANITIZE) $^ -o $@

# The station builds this one for itself; here it meets the warnings.
$(BUILD)/controller: $(wildcard ports/host/*.c) $(CORE) $(HEADERS) | $(BUILD)
	$(CC) $(HOST) -O2 $(filter %.c,$^) -o $@

$(BUILD)/emulator: tests/emulator.c ports/host/rig.c $(HEADERS) | $(BUILD)
	$(CC) $(HOST) -O2 -Iports/host -isystem /usr/include/simavr $(filter %.c,$^) -lsimavr -o $@

$(BUILD):
	mkdir -p $@
