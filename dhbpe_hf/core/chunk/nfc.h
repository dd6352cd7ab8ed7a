/* Finds the few pieces of text that NFC might change, by Unicode's quick check. */
#ifndef DH_NFC_H
#define DH_NFC_H

#include "../base/parallel.h"
#include "../base/text.h"

/* Units [start, stop) of a text. NFC treats them apart from the rest, and the tables of
 * `tokenizers` know each of their characters, so that any later Unicode gives the same result. */
typedef struct {
    int64_t text, start, stop;
} dh_piece;
_Static_assert(sizeof(dh_piece) == 24, "Python reads pieces as three int64 each");

typedef DH_ARRAY(dh_piece) dh_pieces;

/* Call once, before dh_nfc_suspects. */
void dh_nfc_init(void);

/* Appends the pieces in order. The caller frees them, also after a failure. */
dh_status dh_nfc_suspects(dh_pieces *pieces, const dh_text *texts, size_t count, const dh_run *run);

#endif
