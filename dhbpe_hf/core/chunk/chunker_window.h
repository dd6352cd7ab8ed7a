/* Chunks ASCII 64 bytes at a time, with one bit for each byte.
 *
 * A window always begins at a chunk start, so no state passes between windows. Its rules cover
 * the common cases and mark the rest as `hard`; the plain rule takes over there.
 *
 * chunker_vector.h includes this file once for each instruction set, after defining NAMED, TARGET
 * and the functions load, equal, between, repeats, high and emit. */

#include WINDOW_RULE

TARGET static uint32_t *NAMED(chunk)(const uint8_t *base, uint32_t at, uint32_t stop,
                                     uint32_t *ends) {
    while (at < stop) {
        window w = NAMED(window_at)(base + at);
        if (stop - at < 64) w.hard |= UINT64_C(1) << (stop - at);
        /* A start is sure if a byte that is neither hard nor `open` follows it. */
        uint64_t known = ~w.open & (w.hard - 1) & ~w.hard;
        uint64_t sure = w.starts & ~UINT64_C(1) & ((UINT64_C(1) << highest_bit(known | 1)) - 1);
        uint32_t origin = at;
        ends = NAMED(emit)(ends, sure, origin);
        at += highest_bit(sure | 1);
        if (sure && !w.hard) continue;

        /* Get past the hard place, and keep going while the text is not ASCII. */
        uint32_t past = origin + (w.hard ? dh_lowest_bit(w.hard) : 0);
        do {
            *ends++ = at = (uint32_t)(chunk_end(base + at, base + stop) - base);
        } while (at < stop && (at <= past || dh_load64(base + at) & UINT64_C(0x8080808080808080)));
    }
    return ends;
}

#undef NAMED
#undef TARGET
