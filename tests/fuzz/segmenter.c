/* The input is a byte of options, tokens and then a text, each after a "|". The encoder, with its
 * batches and caches, must give the plain segmenter's ids, which must be fewest and spell the text.
 */
#include <assert.h>

#include "../../dhbpe_hf/core/encode/encoder.h"
#include "../../dhbpe_hf/core/base/simd.h"
#include "../../dhbpe_hf/core/chunk/unicode.h"
#include "../../dhbpe_hf/core/segment/build.h"

#define MOST 400
#define LONGEST_INPUT 4096

static uint8_t single[256];
static dh_bytes tokens[MOST];

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    dh_unicode_init();
    for (int i = 0; i < 256; i++) single[i] = i, tokens[i] = (dh_bytes){single + i, 1};
    return 0;
}

static bool matches(dh_bytes token, dh_bytes text, size_t at) {
    return at + token.size <= text.size && !memcmp(text.data + at, token.data, token.size);
}

static size_t fewest(dh_bytes chunk, size_t count) {
    size_t after[LONGEST_INPUT + 1];
    after[chunk.size] = 0;
    for (size_t at = chunk.size; at--;) {
        after[at] = 1 + after[at + 1];
        for (size_t id = 256; id < count; id++)
            if (matches(tokens[id], chunk, at))
                after[at] = DH_MIN(after[at], 1 + after[at + tokens[id].size]);
    }
    return after[0];
}

static void check(const dh_segmenter *segmenter, size_t count, dh_bytes text, uint8_t options) {
    dh_scanner scanner = {.chunking = dh_chunkings[(options >> 4) % dh_chunking_count]};
    dh_chunk_rule *rule = scanner.chunking->chunk_end;
    dh_u32s plain = {0};
    for (const uint8_t *p = text.data, *end = p + text.size, *next; p < end; p = next) {
        dh_bytes chunk = {p, (next = rule(p, end)) - p};
        size_t first = plain.size, at = 0;
        assert(dh_segment(segmenter, chunk, &plain) == DH_OK);
        assert(plain.size - first == fewest(chunk, count));
        for (size_t i = first; i < plain.size; at += tokens[plain.items[i++]].size)
            assert(matches(tokens[plain.items[i]], chunk, at));
        assert(at == chunk.size);
    }
    dh_worker *worker = dh_worker_new(options & 2 ? DH_NO_CACHE : DH_FULL_CACHE);
    for (int pass = 0; pass < 2; pass++) {
        dh_simd_select(options >> (2 + pass) & 1 ? DH_AVX512 : DH_PORTABLE);
        dh_encoded fast;
        dh_text whole = {text.data, text.size, DH_UTF8};
        assert(dh_encode(&fast, &scanner, segmenter, &whole, 1, &worker, &(dh_run){1}) == DH_OK);
        assert(fast.ids.size == plain.size);
        assert(!plain.size || !memcmp(fast.ids.items, plain.items, 4 * plain.size));
        dh_encoded_free(&fast);
    }
    dh_worker_free(worker);
    dh_free(plain.items);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (!size || size > LONGEST_INPUT) return -1;
    uint16_t bonuses[MOST] = {0};
    const uint8_t *p = data + 1, *end = data + size, *bar;
    size_t count = 256;
    for (; count < MOST && (bar = memchr(p, '|', end - p)); p = bar + 1) {
        bonuses[count] = (uint16_t)(count * count * data[0] % 8192);
        tokens[count++] = (dh_bytes){p, bar - p};
    }
    dh_segmenter segmenter;
    bool mirrored = data[0] & 1;
    if (dh_segmenter_build(&segmenter, tokens, mirrored ? NULL : bonuses, count, mirrored) == DH_OK)
        check(&segmenter, count, (dh_bytes){p, end - p}, data[0]);
    dh_segmenter_free(&segmenter);
    return 0;
}
