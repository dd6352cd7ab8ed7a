/* The table of chunkings, and the choice of a chunker for this CPU. */
#include "chunker.h"

/* Such as a word on its own, for which a window of the vector code would not pay. */
#define SHORT_TEXT 12

extern const dh_chunking dh_paper, dh_o200k, dh_phrases, dh_words;

/* A chunking's number is its place here. Python finds it by the name, in _core.CHUNKINGS. */
const dh_chunking *const dh_chunkings[] = {&dh_paper, &dh_o200k, &dh_phrases, &dh_words};
const size_t dh_chunking_count = sizeof dh_chunkings / sizeof *dh_chunkings;

uint32_t *dh_chunk(const dh_chunking *chunking, const uint8_t *base, uint32_t start, uint32_t stop,
                   uint32_t *ends) {
    if (stop - start > SHORT_TEXT && chunking->vector[dh_simd])
        return chunking->vector[dh_simd](base, start, stop, ends);
    dh_chunk_rule *rule = chunking->chunk_end;
    while (start < stop) *ends++ = start = (uint32_t)(rule(base + start, base + stop) - base);
    return ends;
}
