/*
 * Frees the TLS sessions that sofia-sip forgets.
 *
 * Debian's sofia-sip ends a connection with SSL_shutdown and BIO_free, but no SSL_free. That leaks
 * some 100 KB each time, also for a stranger whose handshake fails. This file stands in for
 * SSL_shutdown, which is called nowhere else, and frees the session once sofia-sip is done with it.
 * A release that frees the session itself is noticed, and left to do so.
 */
#include <dlfcn.h>
#include <errno.h>

#include <openssl/ssl.h>

#include "sip/sofia.h"
#include "util/timer.h"

static int (*library_shutdown)(SSL *session);
static SSL *forgotten;
static struct timer sweep;

static void on_session_freed(void *session, void *item, CRYPTO_EX_DATA *items, int index,
                             long number, void *pointer)
{
    (void)item, (void)items, (void)index, (void)number, (void)pointer;
    if (session == forgotten)
        forgotten = NULL;
}

void tls_sweep(void)
{
    timer_stop(&sweep);
    if (!forgotten)
        return;
    /* sofia-sip has dropped a reference to each of these that was not its own. */
    BIO_up_ref(SSL_get_rbio(forgotten));
    SSL_CTX_up_ref(SSL_get_SSL_CTX(forgotten));
    SSL_free(forgotten);
}

static void on_sweep(struct timer *timer)
{
    (void)timer;
    tls_sweep();
}

int SSL_shutdown(SSL *session)
{
    if (session != forgotten)
        tls_sweep();
    forgotten = session;
    timer_start(&sweep, 0, on_sweep);
    return library_shutdown(session);
}

int tls_prepare(void)
{
    if (library_shutdown)
        return 0;
    if (SSL_get_ex_new_index(0, NULL, NULL, NULL, on_session_freed) < 0)
        return -ENOMEM;
    library_shutdown = (int (*)(SSL *))dlsym(RTLD_NEXT, "SSL_shutdown");
    return library_shutdown ? 0 : -ENOENT;
}
