#include "attbench_frames.h"

#define SHORTEST_FRAME (ATTBENCH_PAYLOAD_AT + 2)

static uint16_t crc16(const uint8_t *at, const uint8_t *end)
{
    uint16_t crc = 0xFFFF;
    while (at < end) {
        crc ^= (uint16_t)((uint16_t)*at++ << 8);
        for (uint8_t bit = 0; bit < 8; bit++)
            crc = (uint16_t)(crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1);
    }
    return crc;
}

bool attbench_parse(attbench_parser *parser, uint8_t byte, attbench_frame *frame)
{
    uint8_t *bytes = parser->bytes, length = parser->length;
    if (byte != 0) {
        if (length < ATTBENCH_LONGEST_FRAME)
            bytes[length] = byte;
        if (length <= ATTBENCH_LONGEST_FRAME)
            parser->length++;
        return false;
    }
    parser->length = 0;
    if (length < SHORTEST_FRAME || length > ATTBENCH_LONGEST_FRAME)
        return false;

    /* Each code stands in for a zero, and gives the distance to the next. */
    uint16_t at = 0;
    while (at < length) {
        uint8_t distance = bytes[at];
        bytes[at] = 0;
        at = (uint16_t)(at + distance);
    }
    const uint8_t *crc = bytes + length - 2;
    if (at != length || crc16(bytes + 1, crc) != attbench_get16(crc))
        return false;
    frame->kind = bytes[1];
    frame->sequence = attbench_get16(bytes + 2);
    frame->payload = bytes + ATTBENCH_PAYLOAD_AT;
    frame->length = (uint8_t)(length - SHORTEST_FRAME);
    return true;
}

uint8_t attbench_seal(uint8_t *bytes, uint8_t *end, uint8_t kind, uint16_t sequence)
{
    bytes[1] = kind;
    attbench_put16(bytes + 2, sequence);
    end = attbench_put16(end, crc16(bytes + 1, end));
    *end = 0;
    uint8_t *code = bytes;
    for (uint8_t *at = bytes + 1; at <= end; at++) {
        if (*at == 0) {
            *code = (uint8_t)(at - code);
            code = at;
        }
    }
    return (uint8_t)(end + 1 - bytes);
}
