/* SPDX-License-Identifier: MIT */
/* Commits under a fault at each of their operations. The right content of each state comes from
 * writing a new file of it, which shares no code with a commit but the pipeline. */
#include "check.h"
#include "faulty_disk.h"
#include "heif/checksum.h"
#include "heif/edit.h"
#include "heif/parse.h"
#include "image/read.h"
#include "image/verify.h"
#include "memory_file.h"
#include "write/create.h"
#include "write/update.h"

enum
{
    WIDTH = 37,
    HEIGHT = 27,
    TILE = 16,
    STATE_COUNT = 3,
    SEEDS = 6
};

/* State n has changed these pixels of the one before, and has a note of this length. The last note
 * is too long for the header's room. */
static const tili_rect CHANGED[STATE_COUNT] = {
    {0, 0, WIDTH, HEIGHT}, {10, 3, 12, 9}, {18, 8, 19, 19}};
static const size_t NOTE_SIZES[STATE_COUNT] = {20, 60, 6000};

typedef enum file_kind
{
    NEW_FILE,
    GRID_FILE,
    WITHOUT_MARK,      /* as version 1 and other writers leave it */
    WITH_OLD_FREE_BOX, /* as an update of version 1 leaves it */
    KIND_COUNT
} file_kind;

typedef struct scenario
{
    tili_plan plan;
    tili_buffer start;
    uint32_t digests[STATE_COUNT];
} scenario;

static bool overlaps(tili_rect a, tili_rect b)
{
    return tili_intersect(a, b.x, b.y, b.width, b.height).width != 0;
}

static uint8_t sample_at(int state, tili_part part, uint32_t x, uint32_t y)
{
    while (state > 0 && !overlaps(CHANGED[state], (tili_rect){x, y, 1, 1}))
        state--;
    const uint32_t value = x * 7 + y * 13 + (uint32_t)state * 50;
    return part == TILI_PART_MASK ? (value % 3 ? 255 : 0) : (uint8_t)value;
}

typedef struct pixel_source
{
    int state;
    const tili_pyramid *file; /* in an update, for the surroundings in the overviews */
} pixel_source;

static bool read_level(tili_image *image, tili_rect window, tili_view view, tili_error *err)
{
    tili_reader *reader = tili_reader_create(1, TILI_HEVC_AUTO, err);
    const bool ok = reader && tili_read(reader, image, 0, window, view, err);
    tili_reader_destroy(reader);
    return ok;
}

static bool read_source(void *context, unsigned level, tili_part part, uint32_t plane,
                        tili_rect window, tili_view view, tili_error *err)
{
    const pixel_source *source = context;
    (void)plane;
    if (level > 0)
        return read_level(source->file->levels[level].parts[part], window, view, err);
    for (uint32_t y = 0; y < window.height; y++)
        for (uint32_t x = 0; x < window.width; x++)
            tili_view_row(view, 0, y)[x * view.step] =
                sample_at(source->state, part, window.x + x, window.y + y);
    return true;
}

static tili_coverage cover_change(void *context, unsigned level, uint32_t plane, tili_rect window)
{
    (void)level, (void)plane;
    return overlaps(CHANGED[((const pixel_source *)context)->state], window) ? TILI_COVERS_SOME
                                                                             : TILI_COVERS_NONE;
}

static const tili_item *find_note(const tili_heif *heif)
{
    for (size_t i = 0; i < heif->item_count; i++)
        if (heif->items[i].type == TILI_4CC("mime"))
            return &heif->items[i];
    return NULL;
}

static void set_note(tili_heif *heif, int state)
{
    static uint8_t text[1 << 13];
    memset(text, 'a' + state, sizeof text);
    const tili_item *old = find_note(heif);
    if (old)
        tili_remove_item(heif, old->id);
    CHECK(tili_add_metadata_item(heif, "mime", "text/plain", (tili_span){text, NOTE_SIZES[state]},
                                 heif->primary, &(tili_error){0}) != NULL);
}

static void write_state(const tili_plan *plan, int state, tili_buffer *file)
{
    const tili_limits limits = tili_default_limits();
    tili_error err = {0};
    tili_writer *writer = tili_writer_create(plan, &limits, &err);
    CHECK(writer != NULL);
    set_note(tili_writer_model(writer), state);
    file->size = 0;
    const tili_io io = writing_io(file);
    const tili_source source = {.context = &(pixel_source){state, NULL}, .read = read_source};
    CHECK(tili_writer_run(writer, &source, &io, &err));
    tili_writer_destroy(writer);
}

static void require(bool ok, const tili_error *err)
{
    if (!ok)
        fprintf(stderr, "%s\n", err->message);
    CHECK(ok);
}

/* Of the note, and of the pixels and the mask of every level. */
static uint32_t digest_of(const tili_heif *heif)
{
    tili_error err = {0};
    tili_pyramid pyramid = {0};
    tili_buffer note = {0};
    uint64_t unchecked;
    require(tili_open_pyramid(heif, heif->primary, &pyramid, &err) &&
                tili_item_load(heif, find_note(heif), &note, &err) &&
                tili_verify(heif, &unchecked, &err),
            &err);
    uint32_t digest = tili_checksum(0, tili_buffer_span(&note));
    for (unsigned level = 0; level < pyramid.count; level++)
        for (tili_part part = TILI_PART_IMAGE; part <= TILI_PART_MASK; part += TILI_PART_MASK)
        {
            tili_image *image = pyramid.levels[level].parts[part];
            uint8_t samples[WIDTH * HEIGHT], *pointer;
            const tili_view view =
                tili_planar_view(samples, image->format, image->width, image->height, &pointer);
            require(read_level(image, (tili_rect){0, 0, image->width, image->height}, view, &err),
                    &err);
            digest =
                tili_checksum(digest, (tili_span){samples, (size_t)image->width * image->height});
        }
    tili_buffer_free(&note);
    tili_pyramid_free(&pyramid);
    return digest;
}

static tili_heif *open_file(const tili_io *io)
{
    const tili_limits limits = tili_default_limits();
    tili_error err = {0};
    tili_heif *heif = tili_heif_open(io, &limits, &err);
    require(heif != NULL, &err);
    return heif;
}

static int state_of_model(const scenario *s, const tili_heif *heif)
{
    const uint32_t digest = digest_of(heif);
    int state = 0;
    while (state < STATE_COUNT && s->digests[state] != digest)
        state++;
    CHECK(state < STATE_COUNT);
    return state;
}

static int state_of(const scenario *s, const faulty_disk *disk)
{
    tili_heif *heif = open_file(&disk->io);
    const int state = state_of_model(s, heif);
    tili_heif_destroy(heif);
    return state;
}

static bool commit_state(const scenario *s, faulty_disk *disk, int state)
{
    const tili_limits limits = tili_default_limits();
    tili_error err = {0}, unfinished = {0};
    tili_updater *updater = tili_updater_create(&disk->io, &limits, true, &err);
    tili_heif *before = open_file(&disk->io);
    tili_pyramid pyramid = {0};
    require(tili_open_pyramid(before, before->primary, &pyramid, &err), &err);
    uint32_t images[TILI_MAX_LEVELS] = {0};
    for (unsigned level = 0; level < pyramid.count; level++)
        images[level] = pyramid.levels[level].parts[TILI_PART_IMAGE]->item->id;
    const tili_source source = {
        .context = &(pixel_source){state, &pyramid}, .read = read_source, .coverage = cover_change};
    if (updater)
        set_note(tili_updater_model(updater), state);
    const bool ok = updater && tili_updater_replace(updater, &s->plan, images, &source, &err) &&
                    tili_updater_commit(updater, &unfinished, &err);
    require(ok || says(&err, TILI_IO_FAILED, "the disk failed"), &err);
    tili_updater_destroy(updater);
    tili_pyramid_free(&pyramid);
    tili_heif_destroy(before);
    return ok;
}

/* What software that knows no mark needs: whole boxes, one 'meta', and the latest state in them. */
static void check_is_plain(const scenario *s, const faulty_disk *disk, int state)
{
    tili_buffer copy = {0};
    tili_put_bytes(&copy, disk->visible.data, disk->visible.size);
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&copy));
    int headers = 0;
    for (tili_box box; tili_next_box(&cursor, &box);)
    {
        headers += box.type == TILI_4CC("meta");
        if (box.type == TILI_4CC("free"))
            memset((uint8_t *)box.payload.data, 0, box.payload.size);
    }
    CHECK(!cursor.overrun && headers == 1);
    const tili_span bytes = tili_buffer_span(&copy);
    const tili_io io = reading_io(&bytes);
    tili_heif *heif = open_file(&io);
    CHECK(state_of_model(s, heif) == state);
    tili_heif_destroy(heif);
    tili_buffer_free(&copy);
}

static void prepare(scenario *s, file_kind kind)
{
    static const uint8_t ZERO[1];
    tili_error err = {0};
    *s = (scenario){.plan = {.encoding = {.compress = TILI_NONE,
                                          .width = TILE,
                                          .height = TILE,
                                          .format = tili_integer_format(1, 8),
                                          .lossless = true,
                                          .effort = 1},
                             .planes = 1,
                             .has_mask = true,
                             .fill = ZERO,
                             .threads = 1}};
    tili_add_level(&s->plan, WIDTH, HEIGHT, false);
    tili_add_halved_levels(&s->plan, -1);
    CHECK(
        tili_apply_layout(&s->plan, kind == GRID_FILE ? TILI_LAYOUT_GRID : TILI_LAYOUT_TILI, &err));
    for (int state = STATE_COUNT; state-- > 0;)
    {
        write_state(&s->plan, state, &s->start);
        const tili_span bytes = tili_buffer_span(&s->start);
        const tili_io io = reading_io(&bytes);
        tili_heif *heif = open_file(&io);
        s->digests[state] = digest_of(heif);
        tili_heif_destroy(heif);
    }
    uint8_t *mark = (uint8_t *)tili_find_box(tili_buffer_span(&s->start), "free").payload.data;
    if (kind == WITHOUT_MARK)
        tili_store(mark - 4, TILI_4CC("skip"), 4);
    if (kind == WITH_OLD_FREE_BOX)
        memset(mark, 'x', TILI_MARK_SIZE);
}

/* Tries for the next state. False if the commit needs fewer operations than `fails_at`. */
static bool suffer(const scenario *s, faulty_disk *disk, long fails_at, int *state)
{
    const disk_fault fault = random_below(&disk->random, 3) ? STAYS_DEAD : FAILS_ONCE;
    disk_arm(disk, fails_at, fault);
    const bool ok = commit_state(s, disk, *state + 1), has_failed = disk->operations > fails_at;
    disk_arm(disk, -1, fault);
    const int seen = state_of(s, disk);
    CHECK(seen == *state + 1 || (!ok && seen == *state));
    CHECK(ok || fault == STAYS_DEAD || seen == *state);
    if (random_below(&disk->random, 3))
        disk_cut_power(disk);
    const int kept = state_of(s, disk);
    CHECK(kept == *state + 1 || (!ok && kept == *state));
    *state = kept;
    return has_failed;
}

/* The second fault hits the writer that cleans up after the first. */
static bool run_case(const scenario *s, int first_state, long fails_at, uint64_t seed)
{
    faulty_disk disk;
    disk_open(&disk, tili_buffer_span(&s->start), seed);
    int state = 0;
    while (state < first_state)
        CHECK(commit_state(s, &disk, ++state));
    const bool has_failed = suffer(s, &disk, fails_at, &state);
    if (state + 1 < STATE_COUNT)
        suffer(s, &disk, random_below(&disk.random, 12), &state);
    for (state = TILI_MAX(state, 1); state < STATE_COUNT; state++)
        CHECK(commit_state(s, &disk, state));
    check_is_plain(s, &disk, STATE_COUNT - 1);
    disk_close(&disk);
    return has_failed;
}

typedef struct reader_list
{
    const scenario *scenario;
    tili_heif **models;
    int *states;
    size_t model_count, state_count;
} reader_list;

/* A reader opens between any two operations. The one before it reads then too. */
static void open_reader(faulty_disk *disk)
{
    reader_list *readers = disk->watcher;
    const size_t count = readers->model_count;
    CHECK(count == 0 || state_of_model(readers->scenario, readers->models[count - 1]) ==
                            readers->states[count - 1]);
    tili_heif **model = (tili_heif **)tili_array_grow(
        (void *)&readers->models, &readers->model_count, sizeof(tili_heif *), &(tili_error){0});
    int *state = TILI_APPEND(readers->states, readers->state_count, &(tili_error){0});
    CHECK(model && state);
    *model = open_file(&disk->io);
    *state = state_of_model(readers->scenario, *model);
}

static void check_readers_keep_their_state(const scenario *s)
{
    reader_list readers = {.scenario = s};
    faulty_disk disk;
    disk_open(&disk, tili_buffer_span(&s->start), 0);
    disk.watch = open_reader;
    disk.watcher = &readers;
    for (int state = 1; state < STATE_COUNT; state++)
        CHECK(commit_state(s, &disk, state));
    CHECK(readers.state_count && readers.states[0] == 0 &&
          readers.states[readers.state_count - 1] == STATE_COUNT - 1);
    for (size_t i = 0; i < readers.model_count; i++)
    {
        CHECK(state_of_model(s, readers.models[i]) == readers.states[i]);
        tili_heif_destroy(readers.models[i]);
    }
    free((void *)readers.models);
    free(readers.states);
    disk_close(&disk);
}

/* An argument gives the number of seeds for each fault. */
int main(int argc, char **argv)
{
    const long seeds = argc > 1 ? strtol(argv[1], NULL, 10) : SEEDS;
    uint64_t cases = 0;
    for (file_kind kind = 0; kind < KIND_COUNT; kind++)
    {
        scenario s;
        prepare(&s, kind);
        check_readers_keep_their_state(&s);
        for (int state = 0; state + 1 < STATE_COUNT; state++)
            for (long seed = 0; seed < seeds; seed++)
                for (long fails_at = 0; run_case(&s, state, fails_at, ++cases);)
                    fails_at++;
        tili_buffer_free(&s.start);
    }
    printf("%lu cases\n", (unsigned long)cases);
    CHECK(cases > 300 * (uint64_t)seeds);
    return 0;
}
