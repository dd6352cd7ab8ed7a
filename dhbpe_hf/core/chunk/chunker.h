/* Finds chunk boundaries in UTF-8 text. */
#ifndef DH_CHUNKER_H
#define DH_CHUNKER_H

#include "../base/common.h"

typedef enum { DH_PAPER, DH_O200K } dh_chunking;

/* The vector code reads this far past the text, and writes this many entries past the result. */
#define DH_CHUNKER_SLACK 64

/* Writes the end of each chunk of base[start:stop], as an offset from `base`, and returns the
 * place after the last one written. */
uint32_t *dh_chunk(dh_chunking chunking, const uint8_t *base, uint32_t start, uint32_t stop,
                   uint32_t *ends);

/* The definition of each chunking: the end of the chunk that starts at p < end. */
typedef const uint8_t *dh_chunk_rule(const uint8_t *p, const uint8_t *end);
dh_chunk_rule dh_paper_chunk_end, dh_o200k_chunk_end;

#endif
