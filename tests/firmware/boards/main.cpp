#include <assert.h>
#include <math.h>

#include "attbench_arduino.h"

static bool sends_with(int room)
{
    Serial.room = room;
    Serial.written = 0;
    attbench_send(nullptr, 22);
    return Serial.written == 22;
}

int main()
{
    assert(sends_with(0)); /* an UNO R4 WiFi, or an mbed board */
    assert(sends_with(1) && !sends_with(0));
    assert(sends_with(63) && sends_with(22) && !sends_with(21) && !sends_with(0));

    /* Timer 0 as Simple FOC leaves it, counting up and down undivided, for longer than micros() takes to wrap. */
    TCCR0A = TCCR0B = 1;
    for (uint64_t cycles = 0; cycles < 300 * 16000000ULL; cycles += cycles % 7 ? 40001 : 97) {
        uint32_t count = cycles % 510;
        raw_us = (uint32_t)(4 * (cycles / 510 * 256 + (count < 255 ? count : 510 - count)));
        assert(fabs(attbench_micros() - cycles / 16.0) < 40 + 0.004 * cycles / 16);
    }
}
