// One motor on its own board: the Simple FOC library's Commander, with a watchdog added.
// In the config file: [actuator] driver = "simplefoc".

#include <SimpleFOC.h>
#include <attbench_arduino.h>

// Change everything from here to the dashes to match your hardware. The pins are an Arduino Mega's.
const unsigned long BAUD = 115200;  // the same as actuator.baud
const float SUPPLY_VOLTS = 12;
BLDCMotor motor = BLDCMotor(7);                      // pole pairs
BLDCDriver3PWM driver = BLDCDriver3PWM(9, 5, 6, 8);  // three PWM pins, then enable
MagneticSensorSPI sensor = MagneticSensorSPI(AS5147_SPI, 53);  // the AS5047's and AS5048's settings too
// ----------------------------------------------------------------------------------------------------------

// Commander would wait on a full USB buffer once the computer stops reading, and the watchdog with it.
class ImpatientSerial : public Stream {
 public:
  int available() { return Serial.available(); }
  int read() { return Serial.read(); }
  int peek() { return Serial.peek(); }
  size_t write(uint8_t byte) {
    if (!stuck && !attbench_has_room(1)) {
      uint32_t start = attbench_micros();
      while (!attbench_has_room(1) && attbench_micros() - start < 2000) {}
    }
    stuck = !attbench_has_room(1);
    return stuck ? 0 : Serial.write(byte);
  }

 private:
  bool stuck = false;
};

ImpatientSerial port;
Commander commander = Commander(port);
attbench_watchdog watchdog;
bool aligned;
char loopLabel[sizeof ATTBENCH_LOOP_LABEL " 65535 255"] = ATTBENCH_LOOP_LABEL;

// Only `E1` switches the motor on again, so targets that were held up move nothing.
void guard() {
  if (attbench_watchdog_trips(&watchdog, attbench_micros()) || (motor.enabled && !(watchdog.running && aligned))) {
    motor.disable();
    motor.target = 0;
  }
}

void onMotor(char *text) {
  guard();
  bool isTarget = isDigit(text[0]) || text[0] == '-' || text[0] == '+';
  if (isTarget || (text[0] == 'E' && text[1] == '1')) attbench_watchdog_feed(&watchdog, attbench_micros());
  commander.motor(&motor, text);
}

void commutate() {
  motor.move();
  motor.loopFOC();
}

void addToLabel(uint16_t number) {
  char *end = loopLabel + strlen(loopLabel);
  *end++ = ' ';
  for (uint16_t place = 10000; place; place /= 10) {
    if (number >= place || place == 1) *end++ = '0' + number / place % 10;
  }
}

void setup() {
  Serial.begin(BAUD);
  sensor.init();
  driver.voltage_power_supply = SUPPLY_VOLTS;
  driver.init();
  motor.linkDriver(&driver);
  motor.linkSensor(&sensor);
  motor.controller = MotionControlType::torque;
  motor.torque_controller = TorqueControlType::voltage;
  motor.voltage_limit = SUPPLY_VOLTS / 2;  // the most that sine modulation can give
  motor.init();
  // This turns the motor a little, unless motor.zero_electric_angle and motor.sensor_direction are set.
  aligned = motor.initFOC();
  motor.disable();
  // A motor that is off costs the library far less time, so it is told that it is on. The driver stays off.
  motor.enabled = 1;
  addToLabel(attbench_loop_hz(commutate));
  addToLabel(motor.pole_pairs);
  motor.disable();
  commander.add('M', onMotor, (char *)ATTBENCH_WATCHDOG_LABEL);
  commander.add('~', [](char *) {}, loopLabel);
}

void loop() {
  commander.run();
  guard();
  commutate();
}
