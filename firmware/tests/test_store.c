#include <string.h>

#include "fake_port.h"
#include "store.h"

static struct store store;
static struct snapshot loaded;

static struct snapshot random_snapshot(void)
{
    struct snapshot snapshot = {.known = random_below(ALL_AXES + 1), .fault = (uint8_t)random_below(256)};
    for (int axis = 0; axis < AXES; axis++)
        snapshot.position[axis] = random_between(-100000, 100000);
    return snapshot;
}

static enum store_content reboot(void)
{
    fake.power_cut = false;
    fake.writes_before_cut = NEVER;
    return store_load(&store, &loaded);
}

static enum store_state save(struct snapshot snapshot)
{
    store_save(&store, &snapshot);
    return store_poll(&store);
}

static bool loaded_is(struct snapshot snapshot)
{
    return loaded.known == snapshot.known && loaded.fault == snapshot.fault
           && memcmp(loaded.position, snapshot.position, sizeof loaded.position) == 0;
}

/* Returns the last of them. */
static struct snapshot save_many(int count)
{
    struct snapshot snapshot = {.known = 0};
    while (count--)
        CHECK(save(snapshot = random_snapshot()) == STORE_IDLE);
    return snapshot;
}

static void the_newest_record_is_found_on_every_lap(void)
{
    CHECK(reboot() == STORE_EMPTY);
    for (int i = 0; i < 3 * SLOTS; i++) {
        struct snapshot last = save_many(1 + i % 2);
        CHECK(reboot() == STORE_LOADED && loaded_is(last));
    }
}

static void load_sample(const char *path)
{
    FILE *sample = fopen(path, "rb");
    CHECK(sample && fread(fake.eeprom, 1, EEPROM_BYTES, sample) == EEPROM_BYTES && fclose(sample) == 0);
}

static void a_version_2_sample_opens_on_a_gantry_alone(void)
{
    load_sample("../fixtures/formats/controller-eeprom-2.bin");
    CHECK(reboot() == STORE_UNUSABLE);
    fake.gantry = true;
    CHECK(reboot() == STORE_LOADED && loaded.fault == 0x85 && !loaded.known);
}

static void a_version_1_sample_opens(void)
{
    load_sample("../fixtures/formats/controller-eeprom-1.bin");
    fake.gantry = true;
    CHECK(reboot() == STORE_LOADED);
    fake.gantry = false;
    CHECK(reboot() == STORE_LOADED && loaded.fault == 0x82 && loaded.known == (ALL_AXES & ~BIT(2)));
    CHECK(loaded.position[0] == -8000 && loaded.position[16] == 8000);
}

static void wear_is_spread_over_the_ring(void)
{
    enum { LAPS = 20 };
    reboot();
    for (int i = 0; i < LAPS * SLOTS; i++) {
        save_many(1);
        if (i % 7 == 0)
            reboot();
    }
    for (int address = 0; address < EEPROM_BYTES; address++)
        CHECK(fake.wear[address] <= (address % SLOT_BYTES ? LAPS : 2 * LAPS));
}

/* Cuts the power at each write of a save in turn. `before` is what a reboot finds without that save. */
static void tear_everywhere(enum store_content before, struct snapshot older)
{
    static uint8_t untouched[EEPROM_BYTES];
    const uint8_t torn_values[] = {0xFF, 0x00, (uint8_t)random_between(1, 254)};
    memcpy(untouched, fake.eeprom, EEPROM_BYTES);
    for (size_t kind = 0; kind < sizeof torn_values; kind++) {
        struct snapshot newer = random_snapshot();
        int cut = 0;
        for (bool torn = true; torn; cut++) {
            memcpy(fake.eeprom, untouched, EEPROM_BYTES);
            reboot();
            fake.writes_before_cut = cut;
            fake.torn_value = torn_values[kind];
            torn = save(newer) == STORE_SAVING;
            enum store_content found = reboot();
            bool as_before = found == before && (found != STORE_LOADED || loaded_is(older));
            CHECK((found == STORE_LOADED && loaded_is(newer)) || (torn && as_before));
            struct snapshot next = save_many(1);
            CHECK(reboot() == STORE_LOADED && loaded_is(next));
        }
        CHECK(cut > 3 * AXES);
    }
}

static void a_torn_write_leaves_the_old_record_or_the_new(void)
{
    tear_everywhere(STORE_EMPTY, (struct snapshot){.known = 0});
    while (store.slot != SLOTS - 2)
        save_many(1);
    tear_everywhere(STORE_LOADED, save_many(1)); /* where the ring wraps */
    tear_everywhere(STORE_LOADED, save_many(SLOTS + 5));
}

static void a_decayed_record_never_brings_back_an_older_one(void)
{
    reboot();
    struct snapshot last = save_many(SLOTS + 3);
    uint8_t *newest = &fake.eeprom[store.slot * SLOT_BYTES];
    for (int bit = 0; bit < 8 * SLOT_BYTES; bit++) {
        newest[bit / 8] ^= (uint8_t)(1 << bit % 8);
        CHECK(bit < 8 ? reboot() == STORE_LOADED && loaded_is(last) : reboot() == STORE_UNUSABLE);
        newest[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    newest[20] ^= 1;
    tear_everywhere(STORE_UNUSABLE, last);
}

static void what_other_firmware_left_is_not_believed(void)
{
    for (int address = 0; address < EEPROM_BYTES; address++)
        fake.eeprom[address] = (uint8_t)random_below(256);
    CHECK(reboot() == STORE_UNUSABLE);
    for (int field = 0; field < 2; field++) { /* a newer version, then another board */
        struct snapshot last = save_many(1);
        CHECK(reboot() == STORE_LOADED && loaded_is(last));
        uint8_t *record = &fake.eeprom[store.slot * SLOT_BYTES + 1];
        record[field]++;
        bytes_seal(record, RECORD_BYTES - CRC_BYTES);
        CHECK(reboot() == STORE_UNUSABLE);
    }
}

static void a_worn_cell_is_reported_and_passed_over(void)
{
    reboot();
    struct snapshot first = save_many(1);
    fake.worn_address = SLOT_BYTES + 1;
    CHECK(save(random_snapshot()) == STORE_FAILED && store_poll(&store) == STORE_IDLE);
    CHECK(store_load(&(struct store){.slot = 0}, &loaded) == STORE_LOADED && loaded_is(first));
    struct snapshot last = save_many(1);
    CHECK(reboot() == STORE_LOADED && loaded_is(last));
}

int main(void)
{
    RUN(the_newest_record_is_found_on_every_lap);
    RUN(a_version_1_sample_opens);
    RUN(a_version_2_sample_opens_on_a_gantry_alone);
    RUN(wear_is_spread_over_the_ring);
    RUN(a_torn_write_leaves_the_old_record_or_the_new);
    RUN(a_decayed_record_never_brings_back_an_older_one);
    RUN(what_other_firmware_left_is_not_believed);
    RUN(a_worn_cell_is_reported_and_passed_over);
}
