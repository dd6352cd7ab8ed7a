/* Where the tokens of encoded texts stand in them. It scans the texts again, so that encoding
 * itself pays nothing for what few calls want. */
#ifndef DH_LOCATE_H
#define DH_LOCATE_H

#include "encoder.h"

/* For each id: the character in which it starts and the one after that in which it ends, as two
 * entries of `offsets`; and the number of its chunk. `sizes` has the bytes of `tokens` tokens.
 * Clears `found` if the ids are not what this scanner makes of the texts, as with DH_UNSUPPORTED.
 */
dh_status dh_locate(uint32_t *offsets, uint32_t *chunks, bool *found, const dh_encoded *encoded,
                    const uint16_t *sizes, size_t tokens, const dh_scanner *scanner,
                    const dh_text *texts, const dh_run *run);

#endif
