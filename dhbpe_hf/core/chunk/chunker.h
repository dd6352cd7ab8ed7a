/* Finds chunk boundaries in UTF-8 text. */
#ifndef DH_CHUNKER_H
#define DH_CHUNKER_H

#include "../base/simd.h"
#include "../base/text.h"

/* The definition of a chunking: the end of the chunk that starts at p < end. */
typedef const uint8_t *dh_chunk_rule(const uint8_t *p, const uint8_t *end);

/* As dh_chunk, for one chunking and one instruction set. */
typedef uint32_t *dh_vector_chunker(const uint8_t *base, uint32_t start, uint32_t stop,
                                    uint32_t *ends);

/* Whether the text may be cut before unit `at`, 0 < at < length, with no change in its chunks.
 * It is asked only before a space and after a line feed. */
typedef bool dh_cut_rule(dh_text text, size_t at);

typedef struct {
    const char *name;
    dh_chunk_rule *chunk_end;
    dh_vector_chunker *vector[DH_AVX512 + 1]; /* by dh_simd_level; NULL leaves it to chunk_end */
    dh_cut_rule *can_cut;
    bool spans; /* its chunks have many words, and rarely repeat */
} dh_chunking;

extern const dh_chunking *const dh_chunkings[];
extern const size_t dh_chunking_count;

/* The vector code reads this far past the text, and writes this many entries past the result. */
#define DH_CHUNKER_SLACK 66

/* Writes the end of each chunk of base[start:stop], as an offset from `base`, and returns the
 * place after the last one written. */
uint32_t *dh_chunk(const dh_chunking *chunking, const uint8_t *base, uint32_t start, uint32_t stop,
                   uint32_t *ends);

#endif
