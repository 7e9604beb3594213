// Streams an MPU-9250, 6500 or 6050 on I2C to attbench. In the config file: [imu] driver = "mpu9250".

#include <Wire.h>
#include <attbench_arduino.h>
#include <attbench_mpu9250.h>

const unsigned long BAUD = 115200;  // the same as imu.baud

attbench_board board;
attbench_link host;
attbench_mpu9250 imu;

bool readRegisters(uint8_t address, uint8_t first, uint8_t *bytes, uint8_t count) {
  Wire.beginTransmission(address);
  Wire.write(first);
  if (Wire.endTransmission(false) != 0 || Wire.requestFrom(address, count) != count) return false;
  while (count--) *bytes++ = Wire.read();
  return true;
}

bool writeRegister(uint8_t address, uint8_t target, uint8_t value) {
  Wire.beginTransmission(address);
  Wire.write(target);
  Wire.write(value);
  return Wire.endTransmission() == 0;
}

const attbench_i2c bus = {readRegisters, writeRegister, [](uint8_t milliseconds) { delay(milliseconds); }};

void setup() {
  Serial.begin(BAUD);
  Wire.begin();
  Wire.setClock(400000);
#if defined(ARDUINO_ARCH_AVR)
  Wire.setWireTimeout(3000, true);  // without it, a glitch on the bus hangs the board
#endif
  delay(100);  // the sensor's power-up time
  attbench_mpu9250_begin(&imu, &bus);

  board.name = "Mpu9250Bridge";
  board.send = attbench_send;
  board.stream = [](uint16_t rate_hz, attbench_sensor *sensor) {
    attbench_mpu9250_stream(&imu, rate_hz, sensor);
  };
  attbench_begin(&host, &board);
}

void loop() {
  attbench_serve(&host);
  attbench_sample sample;
  uint32_t now = attbench_micros();
  if (attbench_mpu9250_read(&imu, &sample)) attbench_send_sample(&host, &sample, now);
}
