/* A 100 ms timer on a microsecond clock that may wrap. A zeroed one is stopped. */
#ifndef ATTBENCH_WATCHDOG_H
#define ATTBENCH_WATCHDOG_H

#include <stdbool.h>
#include <stdint.h>

#define ATTBENCH_WATCHDOG_MS 100
/* The `simplefoc` driver trusts a Commander letter with this label to have a watchdog. */
#define ATTBENCH_WATCHDOG_LABEL "attbench watchdog"
/* Followed by the passes a second and the pole pairs, this label tells it how fast the sketch commutates. */
#define ATTBENCH_LOOP_LABEL "attbench loop"

typedef struct {
    uint32_t fed_us;
    bool running;
} attbench_watchdog;

static inline void attbench_watchdog_feed(attbench_watchdog *watchdog, uint32_t now_us)
{
    watchdog->fed_us = now_us;
    watchdog->running = true;
}

/* True once for each silence. */
static inline bool attbench_watchdog_trips(attbench_watchdog *watchdog, uint32_t now_us)
{
    if (!watchdog->running || (uint32_t)(now_us - watchdog->fed_us) < ATTBENCH_WATCHDOG_MS * 1000UL)
        return false;
    watchdog->running = false;
    return true;
}

#endif
