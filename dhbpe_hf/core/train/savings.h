/* What each frequent substring would save as a token, with the tokens of an exchange. */
#ifndef DH_SAVINGS_H
#define DH_SAVINGS_H

#include "exchange.h"

/* `totals` has an entry for each substring, and starts out zeroed. Of overlapping occurrences that
 * would save tokens, only the first counts. */
dh_status dh_savings(const dh_exchange *exchange, uint64_t *totals, const dh_run *run);

#endif
