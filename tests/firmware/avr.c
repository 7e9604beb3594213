/* One Arduino under simavr, with what hangs on its pins: a serial line, an I2C bus and quadrature encoders. */
#include <stdlib.h>
#include <string.h>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_twi.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>

#define CLOCK_HZ 16000000
#define PORT_B 0x25

/* Writes `length` bytes, or with `reads` fills `bytes`. False if nothing acknowledges. */
typedef int (*i2c_transfer)(int address, int reads, uint8_t *bytes, int length);

typedef struct {
    avr_irq_t *a, *b;
    double cycles_per_step;
    int direction, phase;
} encoder;

typedef struct {
    avr_t *avr;
    uint8_t sent[4096], bus[32];
    int sent_length, bus_length, bus_address;
    i2c_transfer transfer;
    encoder encoders[4];
} board;

static void on_serial(avr_irq_t *irq, uint32_t byte, void *context)
{
    board *self = context;
    if (self->sent_length < (int)sizeof self->sent)
        self->sent[self->sent_length++] = byte;
}

static void on_i2c(avr_irq_t *irq, uint32_t value, void *context)
{
    board *self = context;
    avr_irq_t *answer = avr_io_getirq(self->avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_INPUT);
    avr_twi_msg_t event = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
    if (event.msg & (TWI_COND_START | TWI_COND_STOP)) {
        if (self->bus_address && !(self->bus_address & 1))
            self->transfer(self->bus_address >> 1, 0, self->bus, self->bus_length);
        self->bus_address = self->bus_length = 0;
    }
    if (event.msg & TWI_COND_START && self->transfer(event.addr >> 1, event.addr & 1, self->bus, 0)) {
        self->bus_address = event.addr;
        avr_raise_irq(answer, avr_twi_irq_msg(TWI_COND_ACK, event.addr, 1));
    }
    if (self->bus_address && event.msg & TWI_COND_WRITE) {
        self->bus[self->bus_length++ % 32] = event.data;
        avr_raise_irq(answer, avr_twi_irq_msg(TWI_COND_ACK, self->bus_address, 1));
    }
    if (self->bus_address && event.msg & TWI_COND_READ)
        avr_raise_irq(answer, avr_twi_irq_msg(TWI_COND_READ, self->bus_address, self->bus[self->bus_length++ % 32]));
}

static avr_cycle_count_t step_encoder(avr_t *avr, avr_cycle_count_t when, void *context)
{
    encoder *self = context;
    self->phase = (self->phase + self->direction) & 3;
    avr_raise_irq(self->a, self->phase == 1 || self->phase == 2);
    avr_raise_irq(self->b, self->phase >= 2);
    return when + (avr_cycle_count_t)(self->cycles_per_step + 0.5);
}

static uint32_t load(avr_t *avr, const char *path)
{
    ihex_chunk_p chunks;
    int count = read_ihex_chunks(path, &chunks);
    for (int index = 0; index < count; index++)
        memcpy(avr->flash + chunks[index].baseaddr, chunks[index].data, chunks[index].size);
    return count > 0 ? chunks[0].baseaddr : 0;
}

/* Just after a reset: in the boot loader, if there is one. */
board *start(const char *chip, const char *sketch, const char *boot_loader, i2c_transfer transfer)
{
    board *self = calloc(1, sizeof *self);
    avr_t *avr = self->avr = avr_make_mcu_by_name(chip);
    uint32_t flags = 0; /* no printing, and no sleeping while the sketch polls the port */
    avr_init(avr);
    avr->frequency = CLOCK_HZ;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr->codeend = avr->flashend;
    load(avr, sketch);
    avr->pc = boot_loader ? load(avr, boot_loader) : 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_serial, self);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_OUTPUT), on_i2c, self);
    self->transfer = transfer;
    return self;
}

/* Runs until `seconds` after the start. Returns how many bytes it sent, or -1 if it crashed. */
int run(board *self, double seconds, uint8_t *sent)
{
    avr_cycle_count_t end = seconds * CLOCK_HZ;
    self->sent_length = 0;
    while (self->avr->cycle < end) {
        if (avr_run(self->avr) != cpu_Running)
            return -1;
    }
    memcpy(sent, self->sent, self->sent_length);
    return self->sent_length;
}

void receive(board *self, const uint8_t *bytes, int length)
{
    while (length--)
        avr_raise_irq(avr_io_getirq(self->avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), *bytes++);
}

int peek(board *self, int address)
{
    return self->avr->data[address];
}

/* As the program would write it, so that a peripheral sees the change. */
void poke(board *self, int address, int value)
{
    avr_t *avr = self->avr;
    int io = AVR_DATA_TO_IO(address);
    if (io < MAX_IOs && avr->io[io].w.c)
        avr->io[io].w.c(avr, address, value, avr->io[io].w.param);
    else
        avr->data[address] = value;
}

void set_millivolts(board *self, int channel, int millivolts)
{
    avr_raise_irq(avr_io_getirq(self->avr, AVR_IOCTL_ADC_GETIRQ, channel), millivolts);
}

/* `pins` is like "D2D4". Four steps make one line, and `a` leads when they are positive. */
void turn(board *self, int index, const char *pins, double steps_per_second)
{
    encoder *wheel = &self->encoders[index];
    int is_new = !wheel->a;
    wheel->a = avr_io_getirq(self->avr, AVR_IOCTL_IOPORT_GETIRQ(pins[0]), pins[1] - '0');
    wheel->b = avr_io_getirq(self->avr, AVR_IOCTL_IOPORT_GETIRQ(pins[2]), pins[3] - '0');
    /* simavr lets a pull-up win over the encoder whenever the sketch writes to that port. */
    for (int at = 0; at < 4; at += 2)
        self->avr->data[PORT_B + 3 * (pins[at] - 'B')] &= ~(1 << (pins[at + 1] - '0'));
    wheel->direction = (steps_per_second > 100) - (steps_per_second < -100);
    wheel->cycles_per_step = CLOCK_HZ / (wheel->direction ? steps_per_second * wheel->direction : 100);
    if (is_new)
        avr_cycle_timer_register(self->avr, 1, step_encoder, wheel);
}
