/* SPDX-License-Identifier: MIT */
/* Prints a hash of the pixels of each file, so that systems can be compared bit for bit. */
#include "../unit/check.h"
#include "../unit/memory_file.h"
#include "heif/parse.h"
#include "image/pyramid.h"
#include "image/read.h"

#include <inttypes.h>

enum
{
    THREADS = 3,
    MAX_SIDE = 1024 /* some fixtures are huge and sparse */
};

static const uint64_t FNV_OFFSET = 0xCBF29CE484222325U, FNV_PRIME = 0x100000001B3U;

static tili_span load(const char *path)
{
    FILE *file = fopen(path, "rb");
    CHECK(file && fseek(file, 0, SEEK_END) == 0);
    const long size = ftell(file);
    CHECK(size > 0 && fseek(file, 0, SEEK_SET) == 0);
    uint8_t *data = malloc((size_t)size);
    CHECK(data && fread(data, (size_t)size, 1, file) == 1 && fclose(file) == 0);
    return (tili_span){data, (size_t)size};
}

static bool add_image(uint64_t *hash, tili_reader *reader, tili_image *image, tili_error *err)
{
    const tili_rect window = {0, 0, TILI_MIN(image->width, MAX_SIDE),
                              TILI_MIN(image->height, MAX_SIDE)};
    const size_t size =
        (size_t)window.width * window.height * image->format.channels * image->format.bytes;
    for (uint32_t plane = 0; plane < image->planes; plane++)
    {
        uint8_t *pixels = tili_read_planes(reader, image, plane, window, err);
        if (!pixels)
            return false;
        for (size_t i = 0; i < size; i++)
            *hash = (*hash ^ pixels[i]) * FNV_PRIME;
        free(pixels);
    }
    return true;
}

static bool digest(tili_span bytes, uint64_t *hash, tili_error *err)
{
    const tili_io io = reading_io(&bytes);
    const tili_limits limits = tili_default_limits();
    tili_pyramid pyramid = {0};
    tili_reader *reader = tili_reader_create(THREADS, TILI_HEVC_LIBDE265, err);
    tili_heif *heif = reader ? tili_heif_open(&io, &limits, err) : NULL;
    bool ok = heif && tili_open_pyramid(heif, tili_main_image(heif), &pyramid, err);
    for (unsigned level = 0; level < pyramid.count; level++)
        for (int part = 0; ok && part < TILI_PART_COUNT; part++)
        {
            tili_image *image = pyramid.levels[level].parts[part];
            ok = !image || add_image(hash, reader, image, err);
        }
    tili_reader_destroy(reader);
    tili_pyramid_free(&pyramid);
    tili_heif_destroy(heif);
    return ok;
}

int main(int count, char **paths)
{
    for (int i = 1; i < count; i++)
    {
        const tili_span bytes = load(paths[i]);
        uint64_t hash = FNV_OFFSET;
        tili_error err = {0};
        if (digest(bytes, &hash, &err))
            printf("%s %016" PRIx64 "\n", paths[i], hash);
        else
            printf("%s unread: %s\n", paths[i], err.message);
        free((void *)bytes.data);
    }
    return 0;
}
