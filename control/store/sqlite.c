/*
 * The store, in SQLite.
 *
 * Nothing is ever synced: the kernel's page cache outlives any process, and no call outlives the
 * kernel. The file names the boot in which it was written, and is emptied in any other.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <rte_common.h>
#include <sqlite3.h>

#include "store/store.h"
#include "util/log.h"
#include "util/timer.h"

#define FILE_NAME "calls.db"
#define FORMAT_VERSION 1
#define RETRY_MS 2000
#define LOCKED_WAIT_MS 300

/* How long the log may hold the keys and names of a call that has ended. */
#define SCRUB_MS 5000

/* With one process there is no need for shared memory, or for a lock in each transaction. */
#define SETTINGS                                                                      \
    "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; PRAGMA secure_delete = ON;" \
    "PRAGMA wal_autocheckpoint = 256; PRAGMA cache_size = 256;"

#define SCHEMA                                                                         \
    "CREATE TABLE IF NOT EXISTS calls (id INTEGER PRIMARY KEY, record BLOB NOT NULL);" \
    "CREATE TABLE IF NOT EXISTS boot (id TEXT NOT NULL);"                              \
    "PRAGMA user_version = " RTE_STR(FORMAT_VERSION) ";"

struct store {
    struct store_owner owner;
    char directory[PATH_MAX];
    char path[PATH_MAX + sizeof("/" FILE_NAME)];
    char boot[40];
    int lock;          /* on the directory, or -1 */
    sqlite3 *database; /* NULL while it is failing */
    sqlite3_stmt *put;
    sqlite3_stmt *delete;
    bool is_whole;   /* it was found with this boot's calls in it */
    bool is_changed; /* calls have changed since it was opened, so without us it would be stale */
    bool is_alarmed;
    struct timer retry;
    struct timer scrub;
};

static void disconnect(struct store *store)
{
    sqlite3_finalize(store->put);
    sqlite3_finalize(store->delete);
    sqlite3_close(store->database);
    store->put = store->delete = NULL;
    store->database = NULL;
}

/* The file goes first: without its log it would be an old state, and look whole. */
static void remove_files(const struct store *store, bool keeps_copy)
{
    char other[sizeof(store->path) + sizeof(".corrupt")];

    snprintf(other, sizeof(other), "%s.corrupt", store->path);
    if (!keeps_copy || rename(store->path, other) < 0)
        unlink(store->path);
    snprintf(other, sizeof(other), "%s-wal", store->path);
    unlink(other);
}

static void on_retry(struct timer *timer);

static void raise_alarm(struct store *store, const char *cause)
{
    if (!store->is_alarmed)
        log_error("alarm: cannot keep calls in %s: %s. Calls go on, but will not outlive a restart",
                  store->path, cause);
    store->is_alarmed = true;
    store->is_whole = store->is_changed = false;
    disconnect(store);
    timer_stop(&store->scrub);
    timer_start(&store->retry, RETRY_MS, on_retry);
}

/* Returns whether `result` is a success. If not, the store has failed. */
static bool succeeds(struct store *store, int result)
{
    if (result == SQLITE_OK || result == SQLITE_DONE || result == SQLITE_ROW)
        return true;

    int system_error = store->database ? sqlite3_system_errno(store->database) : 0;
    bool is_corrupt = result == SQLITE_CORRUPT || result == SQLITE_NOTADB || result == SQLITE_ERROR;
    if (is_corrupt || store->is_changed)
        remove_files(store, is_corrupt);
    raise_alarm(store, is_corrupt ? "it is corrupt, and is set aside as " FILE_NAME ".corrupt"
                       : result != SQLITE_FULL && system_error ? strerror(system_error)
                                                               : sqlite3_errstr(result));
    return false;
}

static bool run(struct store *store, const char *statements)
{
    return store->database &&
           succeeds(store, sqlite3_exec(store->database, statements, NULL, NULL, NULL));
}

static bool prepare(struct store *store, const char *text, sqlite3_stmt **out)
{
    return succeeds(store, sqlite3_prepare_v2(store->database, text, -1, out, NULL));
}

/* Reads one number. `?1` in the query is this boot's id. */
static bool query(struct store *store, const char *text, int *out)
{
    sqlite3_stmt *statement = NULL;

    if (!prepare(store, text, &statement))
        return false;
    sqlite3_bind_text(statement, 1, store->boot, -1, SQLITE_STATIC);

    int result = sqlite3_step(statement);
    *out = result == SQLITE_ROW ? sqlite3_column_int(statement, 0) : 0;
    sqlite3_finalize(statement);
    return succeeds(store, result);
}

/* Returns NULL, or why the file cannot be had. SQLite gives its log the mode of the file. */
static const char *claim_file(struct store *store)
{
    if (store->lock < 0) {
        mkdir(store->directory, S_IRWXU);
        store->lock = open(store->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    }
    if (store->lock < 0 || flock(store->lock, LOCK_EX | LOCK_NB) < 0)
        return errno == EWOULDBLOCK ? "another Kedge uses this state_dir" : strerror(errno);

    int fd = open(store->path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
    const char *problem = fd < 0 || fchmod(fd, S_IRUSR | S_IWUSR) < 0 ? strerror(errno) : NULL;
    if (fd >= 0)
        close(fd);
    return problem;
}

static bool connect_database(struct store *store)
{
    const char *problem = claim_file(store);
    int version = 0;

    if (problem) {
        raise_alarm(store, problem);
        return false;
    }
    if (!succeeds(store, sqlite3_open_v2(store->path, &store->database,
                                         SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL)))
        return false;
    sqlite3_db_config(store->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_busy_timeout(store->database, store->is_alarmed ? 0 : LOCKED_WAIT_MS);
    if (!run(store, "PRAGMA locking_mode = EXCLUSIVE") ||
        !query(store, "PRAGMA user_version", &version))
        return false;
    if (version > FORMAT_VERSION) {
        raise_alarm(store, "a newer Kedge wrote it, so it is left as it is; move it away");
        return false;
    }
    /* A file that is in order is not written to, so that it can be read on a full disk. */
    return run(store, SETTINGS) && (version == FORMAT_VERSION || run(store, SCHEMA)) &&
           prepare(store, "INSERT OR REPLACE INTO calls VALUES (?1, ?2)", &store->put) &&
           prepare(store, "DELETE FROM calls WHERE id = ?1", &store->delete);
}

/* In one transaction, so that a file with this boot's id always holds every call. */
static void start_afresh(struct store *store)
{
    int unused = 0;

    store->is_changed = true;
    if (run(store, "BEGIN; DELETE FROM calls; DELETE FROM boot") &&
        query(store, "INSERT INTO boot VALUES (?1)", &unused))
        store->owner.refill(store->owner.owner);
    if (!run(store, "COMMIT") || !store->is_alarmed)
        return;
    store->is_alarmed = false;
    log_warning("alarm cleared: calls are kept in %s again", store->path);
}

static void on_retry(struct timer *timer)
{
    struct store *store = container_of(timer, struct store, retry);

    if (connect_database(store))
        start_afresh(store);
}

static void read_boot_id(struct store *store)
{
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);

    if (fd < 0 || read(fd, store->boot, sizeof(store->boot) - 1) < 0)
        log_warning("cannot tell one boot from the next: %s", strerror(errno));
    store->boot[strcspn(store->boot, "\n")] = '\0';
    if (fd >= 0)
        close(fd);
}

struct store *store_open(const char *directory, const struct store_owner *owner)
{
    struct store *store = calloc(1, sizeof(*store));
    int matches = 0;

    if (!store)
        return NULL;
    store->owner = *owner;
    store->lock = -1;
    snprintf(store->directory, sizeof(store->directory), "%s", directory);
    snprintf(store->path, sizeof(store->path), "%s/" FILE_NAME, directory);
    read_boot_id(store);

    if (connect_database(store) &&
        query(store, "SELECT count(*) FROM boot WHERE id = ?1", &matches)) {
        store->is_whole = matches > 0;
        if (!store->is_whole)
            start_afresh(store);
    }
    return store;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    timer_stop(&store->retry);
    timer_stop(&store->scrub);
    /* Moves the log into the file and removes it, and with it what is left of ended calls. */
    if (store->database)
        sqlite3_db_config(store->database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    disconnect(store);
    if (store->lock >= 0)
        close(store->lock);
    free(store);
}

bool store_load(struct store *store, void (*take)(void *owner, uint32_t id, struct span record),
                void *owner)
{
    sqlite3_stmt *rows = NULL;
    int result;

    if (!store->is_whole || !prepare(store, "SELECT id, record FROM calls ORDER BY id", &rows))
        return false;
    while ((result = sqlite3_step(rows)) == SQLITE_ROW) {
        const char *bytes = sqlite3_column_blob(rows, 1);

        take(owner, (uint32_t)sqlite3_column_int64(rows, 0),
             (struct span){bytes ? bytes : "", (size_t)sqlite3_column_bytes(rows, 1)});
    }
    sqlite3_finalize(rows);
    return succeeds(store, result);
}

static void change(struct store *store, sqlite3_stmt *statement, uint32_t id)
{
    store->is_changed = true;
    sqlite3_bind_int64(statement, 1, id);

    int result = sqlite3_step(statement);
    sqlite3_reset(statement);
    succeeds(store, result);
}

void store_put(struct store *store, uint32_t id, struct span record)
{
    if (!store->database)
        return;
    sqlite3_bind_blob64(store->put, 2, record.at, record.size, SQLITE_STATIC);
    change(store, store->put, id);
}

static void on_scrub(struct timer *timer)
{
    run(container_of(timer, struct store, scrub), "PRAGMA wal_checkpoint(TRUNCATE)");
}

void store_delete(struct store *store, uint32_t id)
{
    if (!store->database)
        return;
    if (!timer_is_running(&store->scrub))
        timer_start(&store->scrub, SCRUB_MS, on_scrub);
    change(store, store->delete, id);
}

void store_begin(struct store *store)
{
    run(store, "BEGIN");
}

void store_commit(struct store *store)
{
    run(store, "COMMIT");
}

bool store_is_failing(const struct store *store)
{
    return !store->database;
}
