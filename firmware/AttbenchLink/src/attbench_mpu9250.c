#include "attbench_mpu9250.h"

#include <string.h>

enum {
    RATE_DIVIDER = 0x19, GYRO_FILTER, GYRO_RANGE, ACCEL_RANGE, ACCEL_FILTER,
    PIN_CONFIG = 0x37, INTERRUPTS, READY = 0x3A, MOTION,
    USER_CONTROL = 0x6A, POWER, AXES_OFF, WHO_AM_I = 0x75
};
enum { COMPASS = 0x0C, COMPASS_ID = 0x48 };
enum { COMPASS_WHO_AM_I = 0x00, COMPASS_READY = 0x02, COMPASS_MODE = 0x0A, COMPASS_SENSITIVITY = 0x10 };
enum { MODE_OFF = 0x00, MODE_FUSES = 0x0F, MODE_100_HZ = 0x16 };
enum { OVERFLOWED = 0x08, SIXTEEN_BITS = 0x10 };
enum { DPS_1000 = 0x10, G_4 = 0x08, HZ_184 = 1, HZ_92 = 2 };

static const uint8_t settings[][2] = {
    {POWER, 0x01}, /* the gyro's clock */
    {AXES_OFF, 0x00},
    {GYRO_RANGE, DPS_1000},
    {ACCEL_RANGE, G_4},
    {USER_CONTROL, 0x00},
    {PIN_CONFIG, 0x02}, /* bypass, which puts the compass on our bus */
    {INTERRUPTS, 0x01}, /* flag each new sample */
};

/* 0xFF, as an idle bus reads, when nothing answers. */
static uint8_t read_one(const attbench_i2c *bus, uint8_t address, uint8_t source)
{
    uint8_t value;
    return bus->read(address, source, &value, 1) ? value : 0xFF;
}

/* One filter setting serves both its sensors. An MPU-9150 has the first id too, and a compass unlike ours. */
static bool is_6050(uint8_t chip_id)
{
    return chip_id == 0x68 || chip_id == 0x98;
}

static bool is_known(uint8_t chip_id)
{
    return is_6050(chip_id) || chip_id == 0x70 || chip_id == 0x71 || chip_id == 0x73 || chip_id == 0x75;
}

static bool set_compass_mode(const attbench_i2c *bus, uint8_t mode)
{
    bool done = bus->write(COMPASS, COMPASS_MODE, mode);
    bus->wait_ms(10);
    return done;
}

static bool begin_compass(const attbench_i2c *bus, attbench_sensor *sensor)
{
    uint8_t fuses[3];
    sensor->compass_id = read_one(bus, COMPASS, COMPASS_WHO_AM_I);
    if (sensor->compass_id != COMPASS_ID || !set_compass_mode(bus, MODE_OFF) ||
        !set_compass_mode(bus, MODE_FUSES) || !bus->read(COMPASS, COMPASS_SENSITIVITY, fuses, 3))
        return false;
    /* The compass's x and y are the accelerometer's y and x. */
    const uint8_t by_axis[3] = {fuses[1], fuses[0], fuses[2]};
    for (uint8_t axis = 0; axis < 3; axis++)
        sensor->compass_steps[axis] = 4912.0f / 32760 * (by_axis[axis] + 128.0f) / 256;
    return set_compass_mode(bus, MODE_OFF) && set_compass_mode(bus, MODE_100_HZ);
}

void attbench_mpu9250_begin(attbench_mpu9250 *imu, const attbench_i2c *bus)
{
    memset(imu, 0, sizeof *imu);
    imu->bus = bus;
    imu->sensor.chip_id = imu->sensor.compass_id = 0xFF;
    for (uint8_t address = 0x68; address <= 0x69 && !imu->address; address++) {
        uint8_t chip_id = read_one(bus, address, WHO_AM_I);
        imu->sensor.chip_id = chip_id == 0xFF ? imu->sensor.chip_id : chip_id;
        imu->address = is_known(chip_id) ? address : 0;
    }
    if (!imu->address)
        return;
    bus->write(imu->address, POWER, 0x80);
    bus->wait_ms(100);
    for (uint8_t step = 0; step < sizeof settings / sizeof settings[0]; step++)
        bus->write(imu->address, settings[step][0], settings[step][1]);
    bus->wait_ms(10);
    imu->has_compass = !is_6050(imu->sensor.chip_id) && begin_compass(bus, &imu->sensor);
    imu->sensor.accel_step = 9.80665f / 8192;
    imu->sensor.gyro_step = 0.017453293f / 32.8f;
}

static bool holds_settings(const attbench_mpu9250 *imu)
{
    for (uint8_t step = 0; step < sizeof settings / sizeof settings[0]; step++) {
        if (!imu->address || read_one(imu->bus, imu->address, settings[step][0]) != settings[step][1])
            return false;
    }
    return true;
}

/* Also false when a compass has appeared, or has fallen back to sleep. */
static bool compass_is_as_found(const attbench_mpu9250 *imu)
{
    if (imu->has_compass)
        return read_one(imu->bus, COMPASS, COMPASS_MODE) == MODE_100_HZ;
    return is_6050(imu->sensor.chip_id) || read_one(imu->bus, COMPASS, COMPASS_WHO_AM_I) != COMPASS_ID;
}

void attbench_mpu9250_stream(attbench_mpu9250 *imu, uint16_t rate_hz, attbench_sensor *sensor)
{
    const attbench_i2c *bus = imu->bus;
    imu->sensor.rate_hz = imu->sensor.compass_hz = 0.0f;
    if (rate_hz) {
        if (!holds_settings(imu) || !compass_is_as_found(imu))
            attbench_mpu9250_begin(imu, bus);
        uint16_t divider = rate_hz > 1000 ? 1 : rate_hz < 4 ? 256 : (uint16_t)(1000 / rate_hz);
        uint8_t filter = divider <= 2 ? HZ_184 : HZ_92;
        if (holds_settings(imu) && bus->write(imu->address, RATE_DIVIDER, (uint8_t)(divider - 1)) &&
            bus->write(imu->address, GYRO_FILTER, filter) &&
            (is_6050(imu->sensor.chip_id) || bus->write(imu->address, ACCEL_FILTER, filter))) {
            imu->sensor.rate_hz = 1000.0f / divider;
            if (imu->has_compass)
                imu->sensor.compass_hz = divider < 10 ? 100.0f : imu->sensor.rate_hz;
        }
    }
    *sensor = imu->sensor;
}

static int16_t word(uint8_t high, uint8_t low)
{
    return (int16_t)((uint16_t)high << 8 | low);
}

bool attbench_mpu9250_read(attbench_mpu9250 *imu, attbench_sample *sample)
{
    const attbench_i2c *bus = imu->bus;
    uint8_t ready, motion[14], field[8];
    if (!(imu->sensor.rate_hz > 0) || !bus->read(imu->address, READY, &ready, 1) || !(ready & 1) ||
        ready == 0xFF || !bus->read(imu->address, MOTION, motion, sizeof motion))
        return false;
    for (uint8_t axis = 0; axis < 3; axis++) {
        sample->accel[axis] = word(motion[2 * axis], motion[2 * axis + 1]);
        sample->gyro[axis] = word(motion[8 + 2 * axis], motion[9 + 2 * axis]);
    }
    /* The read must reach the second status register, or the compass stops updating. */
    sample->has_compass = imu->has_compass && bus->read(COMPASS, COMPASS_READY, field, sizeof field) &&
                          (field[0] & 1) && (field[7] & (OVERFLOWED | SIXTEEN_BITS)) == SIXTEEN_BITS;
    if (sample->has_compass) {
        sample->compass[0] = word(field[4], field[3]);
        sample->compass[1] = word(field[2], field[1]);
        sample->compass[2] = (int16_t)-(int32_t)word(field[6], field[5]);
    }
    return true;
}
