#include "characters.h"

/* The code point of the `size` bytes at p, or 0 if they are not UTF-8. */
DH_INLINE uint32_t decoded(const uint8_t *p, size_t size) {
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    uint32_t code = p[0] & 0xFFu >> size;
    for (size_t i = 1; i < size; i++) {
        if (p[i] >> 6 != 2) return 0;
        code = code << 6 | (p[i] & 63u);
    }
    bool is_surrogate = code >> 11 == 0xD800 >> 11;
    return code < least[size] || code >= DH_CODE_POINTS || is_surrogate ? 0 : code;
}

dh_status dh_count_characters(dh_character_counts *counts, const dh_table *table,
                              const dh_run *run) {
    for (size_t row = 0; row < table->size; row++) {
        if (row % 4096 == 0) DH_TRY(dh_poll(run));
        dh_bytes chunk = dh_table_chunk(table, row);
        uint32_t unpaired = 0;
        for (size_t at = 0; at < chunk.size;) {
            uint8_t lead = chunk.data[at];
            size_t size = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
            bool fits = lead >= 0xC0 && size <= chunk.size - at;
            uint32_t code = fits ? decoded(chunk.data + at, size) : 0;
            at += code ? size : 1;
            if (code) counts->uses[code] += table->counts[row];
            if (code && code == unpaired) counts->doubled[code] += table->counts[row];
            unpaired = code == unpaired ? 0 : code;
        }
    }
    return DH_OK;
}
