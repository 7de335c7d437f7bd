/* A slot counts only once it is sealed, and the seal is written last. Before that, the next slot is
 * unsealed. So an unsealed slot always follows the newest record; if a sealed one does, a newer record
 * has decayed, and the older one must not be believed. */
#include "store.h"

#include <string.h>

/* A gantry writes version 2, since its faults would mean nothing to firmware for single screws. */
#define VERSION (port_is_gantry() ? 2 : 1)
#define UNSEALED 0xFF /* the erased state; a half-written seal is anything else, and counts */
#define SEALED 0x00
#define CHECKED_BYTES (RECORD_BYTES - CRC_BYTES)

enum { AT_VERSION = 0, AT_AXES = 1, AT_SEQUENCE = 2, AT_FAULT = 6, AT_KNOWN = 7, AT_POSITIONS = 11 };
enum { UNSEAL = 0, UNSEAL_NEXT = RECORD_BYTES + 1, SEAL, DONE }; /* the record's bytes come between */

static uint8_t after(uint8_t slot)
{
    return (uint8_t)((slot + 1) % SLOTS);
}

static uint16_t address_of(uint8_t slot)
{
    return (uint16_t)(slot * SLOT_BYTES);
}

static bool sealed(uint8_t slot)
{
    return port_eeprom_read(address_of(slot)) != UNSEALED;
}

static bool read_record(uint8_t slot, uint8_t *record)
{
    for (uint8_t i = 0; i < RECORD_BYTES; i++)
        record[i] = port_eeprom_read((uint16_t)(address_of(slot) + 1 + i));
    return bytes_intact(record, CHECKED_BYTES);
}

enum store_content store_load(struct store *store, struct snapshot *snapshot)
{
    bool empty = true, found = false;
    *store = (struct store){.slot = SLOTS - 1};
    for (uint8_t slot = 0; slot < SLOTS; slot++) {
        uint8_t record[RECORD_BYTES];
        if (!sealed(slot))
            continue;
        empty = false;
        /* The cells wear out long before the sequence number wraps. */
        if (read_record(slot, record) && bytes_get32(record + AT_SEQUENCE) > store->sequence) {
            found = true;
            store->slot = slot;
            store->sequence = bytes_get32(record + AT_SEQUENCE);
            memcpy(store->record, record, RECORD_BYTES);
        }
    }
    if (found && sealed(after(store->slot))) {
        store->slot = after(store->slot); /* keep the evidence until a new record is sealed */
        return STORE_UNUSABLE;
    }
    uint8_t version = store->record[AT_VERSION];
    if (!found || version < 1 || version > VERSION || store->record[AT_AXES] != AXES)
        return empty ? STORE_EMPTY : STORE_UNUSABLE;

    snapshot->fault = store->record[AT_FAULT];
    snapshot->known = bytes_get32(store->record + AT_KNOWN);
    for (uint8_t axis = 0; axis < AXES; axis++)
        snapshot->position[axis] = (int32_t)bytes_get32(store->record + AT_POSITIONS + 4 * axis);
    return STORE_LOADED;
}

void store_save(struct store *store, const struct snapshot *snapshot)
{
    uint8_t *record = store->record;
    memset(record, 0, RECORD_BYTES);
    record[AT_VERSION] = VERSION;
    record[AT_AXES] = AXES;
    bytes_put32(record + AT_SEQUENCE, ++store->sequence);
    record[AT_FAULT] = snapshot->fault;
    bytes_put32(record + AT_KNOWN, snapshot->known);
    for (uint8_t axis = 0; axis < AXES; axis++)
        bytes_put32(record + AT_POSITIONS + 4 * axis, (uint32_t)snapshot->position[axis]);
    bytes_seal(record, CHECKED_BYTES);

    store->slot = after(store->slot);
    store->progress = UNSEAL;
    store->written = false;
    store->saving = true;
}

struct cell {
    uint16_t address;
    uint8_t value;
};

static struct cell next_cell(const struct store *store)
{
    uint16_t start = address_of(store->slot);
    switch (store->progress) {
    case UNSEAL:
        return (struct cell){start, UNSEALED};
    case UNSEAL_NEXT:
        return (struct cell){address_of(after(store->slot)), UNSEALED};
    case SEAL:
        return (struct cell){start, SEALED};
    default:
        return (struct cell){(uint16_t)(start + store->progress), store->record[store->progress - 1]};
    }
}

enum store_state store_poll(struct store *store)
{
    while (store->saving && port_eeprom_ready()) {
        struct cell cell = next_cell(store);
        if (port_eeprom_read(cell.address) == cell.value) { /* most bytes are as on the last lap */
            store->written = false;
            store->saving = ++store->progress < DONE;
        } else if (store->written) {
            store->saving = false;
            return STORE_FAILED;
        } else {
            port_eeprom_write(cell.address, cell.value);
            store->written = true;
        }
    }
    return store->saving ? STORE_SAVING : STORE_IDLE;
}
