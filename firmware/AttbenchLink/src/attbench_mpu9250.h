/* An MPU-9250 and its AK8963 compass on I2C, from InvenSense's register map. Also an MPU-6500 or 6050. */
#ifndef ATTBENCH_MPU9250_H
#define ATTBENCH_MPU9250_H

#include "attbench_link.h"

#ifdef __cplusplus
extern "C" {
#endif

/* `read` and `write` return false unless every byte was acknowledged, and must time out on a stuck bus. */
typedef struct {
    bool (*read)(uint8_t address, uint8_t first_register, uint8_t *bytes, uint8_t count);
    bool (*write)(uint8_t address, uint8_t target_register, uint8_t value);
    void (*wait_ms)(uint8_t milliseconds);
} attbench_i2c;

/* Private to attbench_mpu9250.c. */
typedef struct {
    const attbench_i2c *bus;
    attbench_sensor sensor;
    uint8_t address;
    bool has_compass;
} attbench_mpu9250;

/* Finds the chip at 0x68 or 0x69 and resets it. Takes about 150 ms. */
void attbench_mpu9250_begin(attbench_mpu9250 *imu, const attbench_i2c *bus);
/* For the board's `stream`. Quick, unless the chip has lost its settings and must begin again. */
void attbench_mpu9250_stream(attbench_mpu9250 *imu, uint16_t rate_hz, attbench_sensor *sensor);
/* True when there is a new sample. */
bool attbench_mpu9250_read(attbench_mpu9250 *imu, attbench_sample *sample);

#ifdef __cplusplus
}
#endif
#endif
