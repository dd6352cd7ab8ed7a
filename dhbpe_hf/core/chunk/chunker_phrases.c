/* The phrases chunking, whose chunks are spans. The pattern is in tools/patterns.py. */
#include "chunker.h"
#include "cuts.h"
#include "unicode.h"

#define match(p, set) dh_match(p, end, set, 4)
#define EACH_BYTE (UINT64_MAX / 255)

/* The top bit of each byte that is from `first` to `last`, for bytes below 0x80. */
DH_INLINE uint64_t between(uint64_t bytes, unsigned first, unsigned last) {
    return (bytes + EACH_BYTE * (0x80 - first)) & ~(bytes + EACH_BYTE * (0x7F - last));
}

/* The first number or line end from p on. */
static const uint8_t *skip_text(const uint8_t *p, const uint8_t *end) {
    while (p < end) {
        if (*p < 0x80 && end - p >= 8) {
            uint64_t bytes = dh_load64(p), low = bytes & EACH_BYTE * 0x7F;
            uint64_t stops = bytes | between(low, '0', '9') | between(low, '\n', '\r');
            if (!(stops &= EACH_BYTE * 0x80)) {
                p += 8;
                continue;
            }
            p += dh_lowest_bit(stops) / 8;
        }
        unsigned size = match(p, ~(1u << DH_NUMBER | 1u << DH_NEWLINE));
        if (!size) break;
        p += size;
    }
    return p;
}

static const uint8_t *chunk_end(const uint8_t *p, const uint8_t *end) {
    unsigned size = match(p, 1 << DH_NUMBER);
    if (size) {
        p += size;
        p += match(p, 1 << DH_NUMBER);
        return p + match(p, 1 << DH_NUMBER);
    }
    /* By class and not by byte: bad UTF-8 can spell a line end in three, and must be passed too. */
    return dh_skip(skip_text(p, end), end, 1 << DH_NEWLINE, 4);
}

#define CLASS_SHIFT 4
#define WINDOW_RULE "chunker_phrases_window.h"
#include "chunker_vector.h"

const dh_chunking dh_phrases = {"phrases", chunk_end, VECTOR_CHUNKERS, dh_cut_at_line, true};
