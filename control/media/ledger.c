#include "media/ledger.h"

/* To the stores of a process, being killed is like a signal: only the compiler can reorder them. */
static void set_generation(struct kedge_command *entry, uint32_t generation)
{
    atomic_signal_fence(memory_order_seq_cst);
    __atomic_store_n(&entry->generation, generation, __ATOMIC_RELAXED);
    atomic_signal_fence(memory_order_seq_cst);
}

/*
 * Safe to repeat. The ring had room when the journal was written, so if it is full now, this very
 * command filled it.
 */
static void play_journal(struct ledger *ledger)
{
    const struct kedge_command *command = ledger->journal;

    ledger->entries[command->stream] = *command;
    rte_ring_sp_enqueue_elem(ledger->ring, ledger->journal, sizeof(*command));
    set_generation(ledger->journal, 0);
    kedge_command_wipe_keys(ledger->journal);
}

/* Not the worker's job: if it died between wiping and taking, its heir would find no keys. */
void ledger_wipe_taken(struct ledger *ledger)
{
    struct kedge_command *slots = (struct kedge_command *)(ledger->ring + 1);
    uint32_t taken = __atomic_load_n(&ledger->ring->cons.tail, __ATOMIC_ACQUIRE);

    for (; ledger->wiped != taken; ledger->wiped++)
        kedge_command_wipe_keys(&slots[ledger->wiped & ledger->ring->mask]);
}

void ledger_open(struct ledger *ledger, struct kedge_seam *seam, unsigned worker)
{
    *ledger = (struct ledger){
        .ring = kedge_seam_commands(seam, worker),
        .entries = kedge_seam_ledger(seam, worker),
        .size = seam->settings.streams_per_worker,
    };
    ledger->journal = &ledger->entries[ledger->size];

    kedge_ring_take_over(&ledger->ring->prod);
    if (ledger->journal->generation != 0 && ledger->journal->stream < ledger->size)
        play_journal(ledger);
    /* What the earlier writer left unwiped lies in the slots that are free. */
    ledger->wiped = ledger->ring->prod.tail - ledger->ring->size;
    ledger_wipe_taken(ledger);
    while (ledger->begun < ledger->size && ledger->entries[ledger->begun].generation != 0)
        ledger->begun++;
}

uint32_t ledger_begin(struct ledger *ledger)
{
    set_generation(&ledger->entries[ledger->begun], 1);
    return ledger->begun++;
}

uint32_t ledger_next_generation(const struct ledger *ledger, uint32_t stream)
{
    uint32_t next = ledger->entries[stream].generation + 1;

    return next != 0 ? next : 1;
}

bool ledger_send(struct ledger *ledger, struct kedge_command *command)
{
    if (rte_ring_full(ledger->ring))
        return false;
    ledger_wipe_taken(ledger);

    /* The journal counts only once it has a generation, so that is stored last. */
    command->generation = 0;
    *ledger->journal = *command;
    command->generation = ledger_next_generation(ledger, command->stream);
    set_generation(ledger->journal, command->generation);
    play_journal(ledger);
    return true;
}
