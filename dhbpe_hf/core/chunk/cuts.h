/* Cut rules that chunkings share. Each suits a chunking in which a chunk ends at such a place,
 * whatever stands further off. */
#ifndef DH_CUTS_H
#define DH_CUTS_H

#include "unicode.h"
#include "../base/text.h"

/* Between a line feed and a visible character other than "/". */
static inline bool dh_cut_at_line(dh_text text, size_t at) {
    uint32_t after = dh_text_unit(text, at);
    if (dh_text_unit(text, at - 1) != '\n' || after == '/') return false;
    if (text.form != DH_UTF8) return DH_PAPER_CLASS(dh_search_classes(after)) != DH_SPACE;
    dh_char next = dh_char_at(text.data + at, text.data + text.length);
    return (after < 0x80 || next.size > 1) && DH_PAPER_CLASS(next.classes) != DH_SPACE;
}

/* There, and between a visible ASCII character and a space. */
static inline bool dh_cut_at_word_or_line(dh_text text, size_t at) {
    if (dh_text_unit(text, at) != ' ') return dh_cut_at_line(text, at);
    uint32_t before = dh_text_unit(text, at - 1);
    return before > ' ' && before < 0x80;
}

#endif
