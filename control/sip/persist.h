/* Carrying dialogs from one process to the next, and ending the transactions that cannot be. */
#pragma once

#include "sip/dialog.h"
#include "store/record.h"

/* Writes `*dialog`, or reads it and then sets `*dialog`. An error fails the record. */
void dialog_record(struct stack *stack, struct record *record, struct dialog **dialog);

/* Writes what it takes to answer an INVITE. `dialog` has the tag to answer with. */
void inbound_save(const struct inbound *invite, const struct dialog *dialog, struct record *record);

/* Makes an INVITE that can be answered, but has no headers beyond those that this takes. Or NULL.
 */
struct inbound *inbound_restore(struct stack *stack, struct record *record);

/* Writes what it takes to cancel an INVITE. */
void outbound_save(const struct outbound *invite, struct record *record);

/* Sends that CANCEL. */
void outbound_cancel_saved(struct stack *stack, struct record *record);
