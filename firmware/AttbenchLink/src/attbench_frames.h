/* The framing of `link`: COBS around a kind, a sequence number, a payload and a CRC. */
#ifndef ATTBENCH_FRAMES_H
#define ATTBENCH_FRAMES_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ATTBENCH_LONGEST_FRAME 254 /* without its delimiter */
#define ATTBENCH_PAYLOAD_AT 4      /* after the COBS code, the kind and the sequence number */
#define ATTBENCH_FRAME_TAIL 3      /* the CRC and the delimiter */

typedef struct {
    uint8_t bytes[ATTBENCH_LONGEST_FRAME];
    uint8_t length; /* one more than fits marks a frame that is too long */
} attbench_parser;

typedef struct {
    uint8_t kind;
    uint16_t sequence;
    const uint8_t *payload; /* valid until the parser is given another byte */
    uint8_t length;
} attbench_frame;

/* True when `byte` completes a good frame. */
bool attbench_parse(attbench_parser *parser, uint8_t byte, attbench_frame *frame);

/* Frames, in place, the payload that lies from `bytes + ATTBENCH_PAYLOAD_AT` to `end`. Returns the length. */
uint8_t attbench_seal(uint8_t *bytes, uint8_t *end, uint8_t kind, uint16_t sequence);

static inline uint16_t attbench_get16(const uint8_t *at)
{
    return (uint16_t)(at[0] | (uint16_t)at[1] << 8);
}

static inline uint8_t *attbench_put16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    return at + 2;
}

#ifdef __cplusplus
}
#endif
#endif
