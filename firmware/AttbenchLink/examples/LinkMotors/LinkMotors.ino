// All the rig's motors on one board, run by the Simple FOC library, with checksums and a watchdog.
// In the config file: [actuator] driver = "link".

#include <SimpleFOC.h>
#include <attbench_link.h>

// Change everything from here to the dashes to match your hardware. The pins are an Arduino Mega's.
const unsigned long BAUD = 115200;    // the same as actuator.baud
const float MAX_TORQUE = 0.05;        // N m, the same as rig.max_torque
const float TORQUE_CONSTANT = 0.08;   // N m per ampere: 8.27 / KV
const float PHASE_RESISTANCE = 5.6;   // ohms
const float SUPPLY_VOLTS = 12;
const float MAX_VOLTS = SUPPLY_VOLTS / 2;  // the most that sine modulation can give

const uint8_t MOTORS = 3;
BLDCMotor motors[MOTORS] = {BLDCMotor(7), BLDCMotor(7), BLDCMotor(7)};  // pole pairs
BLDCDriver3PWM drivers[MOTORS] = {  // three PWM pins, then enable
    BLDCDriver3PWM(2, 3, 5, 22), BLDCDriver3PWM(6, 7, 8, 23), BLDCDriver3PWM(44, 45, 46, 24)};
MagneticSensorSPI sensors[MOTORS] = {  // chip select
    MagneticSensorSPI(AS5047_SPI, 47), MagneticSensorSPI(AS5047_SPI, 48), MagneticSensorSPI(AS5047_SPI, 49)};
// ----------------------------------------------------------------------------------------------------------

const float VOLTS_PER_TORQUE = PHASE_RESISTANCE / TORQUE_CONSTANT;
const float VOLTS_PER_SPEED = TORQUE_CONSTANT * 2 / 3;

attbench_board board;
attbench_link host;
float wanted[MOTORS];
bool aligned[MOTORS];

// The library is not told the resistance, so a target means volts in every version of it.
float voltsFor(uint8_t index) {
  float volts = wanted[index] * VOLTS_PER_TORQUE + motors[index].shaft_velocity * VOLTS_PER_SPEED;
  return constrain(volts, -MAX_VOLTS, MAX_VOLTS);
}

void drive(const float *torques) {
  for (uint8_t index = 0; index < MOTORS; index++) {
    wanted[index] = torques ? torques[index] : 0;
    if (!torques) motors[index].disable();
    else if (!motors[index].enabled) motors[index].enable();
  }
}

void measure(uint8_t index, attbench_motor *motor) {
  motor->speed = motors[index].shaft_velocity;
  motor->angle = motors[index].shaft_angle;
  motor->torque = (voltsFor(index) - motor->speed * VOLTS_PER_SPEED) / VOLTS_PER_TORQUE;
  motor->fault = !aligned[index];  // add your driver's fault pin here
}

void setup() {
  Serial.begin(BAUD);
  for (uint8_t index = 0; index < MOTORS; index++) sensors[index].init();
  for (uint8_t index = 0; index < MOTORS; index++) {
    BLDCMotor &motor = motors[index];
    drivers[index].voltage_power_supply = SUPPLY_VOLTS;
    drivers[index].init();
    motor.linkDriver(&drivers[index]);
    motor.linkSensor(&sensors[index]);
    motor.controller = MotionControlType::torque;
    motor.torque_controller = TorqueControlType::voltage;
    motor.voltage_limit = MAX_VOLTS;
    motor.init();
    motor.disable();
  }

  board.name = "LinkMotors";
  board.send = [](const uint8_t *bytes, uint8_t length) {
    if (Serial.availableForWrite() >= length) Serial.write(bytes, length);
  };
  board.motors = MOTORS;
  board.features = ATTBENCH_SPEEDS | ATTBENCH_ANGLES;
  board.max_torque = MAX_TORQUE;
  board.drive = drive;
  board.measure = measure;
  attbench_begin(&host, &board);  // before the slow part, so that attbench knows to wait

  // This turns each motor a little, unless its zero_electric_angle and sensor_direction are set.
  for (uint8_t index = 0; index < MOTORS; index++) {
    motors[index].enable();
    aligned[index] = motors[index].initFOC();
    motors[index].disable();
  }
}

void loop() {
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    attbench_receive(&host, Serial.read(), micros());
  }
  attbench_poll(&host, micros());
  for (uint8_t index = 0; index < MOTORS; index++) {
    motors[index].move(voltsFor(index));
    motors[index].loopFOC();
  }
}
