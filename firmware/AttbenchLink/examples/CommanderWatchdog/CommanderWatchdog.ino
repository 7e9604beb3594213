// One motor on its own board: the Simple FOC library's Commander, with a watchdog added.
// In the config file: [actuator] driver = "simplefoc".

#include <SimpleFOC.h>
#include <attbench_watchdog.h>

// Change everything from here to the dashes to match your hardware. The pins are an Arduino Mega's.
const unsigned long BAUD = 115200;  // the same as actuator.baud
const float SUPPLY_VOLTS = 12;
BLDCMotor motor = BLDCMotor(7);                      // pole pairs
BLDCDriver3PWM driver = BLDCDriver3PWM(9, 5, 6, 8);  // three PWM pins, then enable
MagneticSensorSPI sensor = MagneticSensorSPI(AS5047_SPI, 53);
// ----------------------------------------------------------------------------------------------------------

// Commander would wait on a full USB buffer once the computer stops reading, and the watchdog with it.
class ImpatientSerial : public Stream {
 public:
  int available() { return Serial.available(); }
  int read() { return Serial.read(); }
  int peek() { return Serial.peek(); }
  size_t write(uint8_t byte) {
    uint32_t start = micros();
    while (Serial.availableForWrite() == 0) {
      if (stuck || micros() - start > 2000) {
        stuck = true;
        return 0;
      }
    }
    stuck = false;
    return Serial.write(byte);
  }

 private:
  bool stuck = false;
};

ImpatientSerial port;
Commander commander = Commander(port);
attbench_watchdog watchdog;
bool aligned;

// Only `E1` switches the motor on again, so targets that were held up move nothing.
void guard() {
  if (attbench_watchdog_trips(&watchdog, micros()) || (motor.enabled && !(watchdog.running && aligned))) {
    motor.disable();
    motor.target = 0;
  }
}

void onMotor(char *text) {
  guard();
  bool isTarget = isDigit(text[0]) || text[0] == '-' || text[0] == '+';
  if (isTarget || (text[0] == 'E' && text[1] == '1')) attbench_watchdog_feed(&watchdog, micros());
  commander.motor(&motor, text);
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
  commander.add('M', onMotor, ATTBENCH_WATCHDOG_LABEL);
}

void loop() {
  commander.run();
  guard();
  motor.move();
  motor.loopFOC();
}
