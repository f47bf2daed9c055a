/* Carrying a session from one process to the next. */
#pragma once

#include "session/session.h"
#include "store/record.h"

/*
 * Writes what is agreed, or reads it into a session that is fresh from session_init, whose streams
 * then go on where they were. Of open offers only our first on a leg is kept. An error fails the
 * record.
 */
void session_record(struct session *session, struct record *record);
