// A test double of the Simple FOC library: the names that our sketches use, with the same effect on the pins.
// It knows torque control in volts only, and takes the rotor to be aligned already.
#pragma once

#include <Arduino.h>
#include <SPI.h>

#define _PI float(PI)
#define _2PI float(TWO_PI)
#define _cos cos

enum class MotionControlType { unset, torque };
enum class TorqueControlType { unset, voltage };

inline bool timer0IsFast() { return (TCCR0B & 7) == 1; }

const struct SensorKind { uint16_t counts; } AS5147_SPI = {16384};

class MagneticSensorSPI {
 public:
  MagneticSensorSPI(SensorKind kind, uint8_t select) : counts(kind.counts), select(select) {}
  float getMechanicalAngle() { return count * (_2PI / counts); }
  int32_t getFullRotations() { return turns; }

  void init() {
    digitalWrite(select, HIGH);
    pinMode(select, OUTPUT);
    SPI.begin();
  }

  // Radians since the last call.
  float advance() {
    exchange(0xFFFF);  // the chip answers one word later
    int16_t step = exchange(0) % counts - count;
    int8_t wraps = (step < -int16_t(counts / 2)) - (step > int16_t(counts / 2));
    count += step;
    turns += wraps;
    return (step + wraps * int16_t(counts)) * (_2PI / counts);
  }

 private:
  uint16_t exchange(uint16_t word) {
    digitalWrite(select, LOW);
    word = SPI.transfer16(word);
    digitalWrite(select, HIGH);
    return word;
  }

  uint16_t counts, count = 0;
  int32_t turns = 0;
  uint8_t select;
};

class BLDCDriver3PWM {
 public:
  BLDCDriver3PWM(uint8_t a, uint8_t b, uint8_t c, uint8_t enable) : phases{a, b, c}, enablePin(enable) {}
  float voltage_power_supply = 0;

  // The library's 31 kHz PWM takes over timer 0 for its pins, and with it micros().
  void init() {
    pinMode(enablePin, OUTPUT);
    for (uint8_t pin : phases) {
      if (digitalPinToTimer(pin) != TIMER0A && digitalPinToTimer(pin) != TIMER0B) continue;
      TCCR0A &= ~_BV(WGM01);
      TCCR0B = _BV(CS00);
    }
  }

  void power(bool on) {
    for (uint8_t pin : phases) analogWrite(pin, 0);
    digitalWrite(enablePin, on);
  }

  void apply(float volts, float electricalAngle) {
    for (uint8_t phase = 0; phase < 3; phase++) {
      float duty = 0.5f - volts / voltage_power_supply * sin(electricalAngle - phase * (_2PI / 3));
      analogWrite(phases[phase], 255 * constrain(duty, 0, 1));
    }
  }

 private:
  uint8_t phases[3], enablePin;
};

class BLDCMotor {
 public:
  explicit BLDCMotor(int polePairs) : pole_pairs(polePairs) {}
  int pole_pairs;
  int8_t enabled = 0, sensor_direction = 1;
  MotionControlType controller = MotionControlType::unset;
  TorqueControlType torque_controller = TorqueControlType::unset;
  float target = 0, voltage_limit = 12, sensor_offset = 0, shaft_velocity = 0, shaft_angle = 0;

  void linkDriver(BLDCDriver3PWM *linked) { driver = linked; }
  void linkSensor(MagneticSensorSPI *linked) { sensor = linked; }
  void enable() { driver->power(enabled = 1); }
  void disable() { driver->power(enabled = 0); }
  int initFOC() { return enabled && sensor; }
  void move(float volts) { target = volts; }
  void move() {}

  // The library leaves the motor on, after a far longer wait.
  void init() {
    enable();
    delayMicroseconds(10000);
  }

  void loopFOC() {
    uint32_t now = micros();
    float seconds = (now - sensedAt) * (timer0IsFast() ? 1e-6f / 32 : 1e-6f);
    sensedAt = now;
    shaft_velocity += (sensor->advance() - shaft_velocity * seconds) / (SPEED_FILTER_SECONDS + seconds);
    float angle = sensor->getMechanicalAngle();
    shaft_angle = sensor->getFullRotations() * _2PI + angle;
    if (enabled && controller == MotionControlType::torque && torque_controller == TorqueControlType::voltage)
      driver->apply(constrain(target, -voltage_limit, voltage_limit), pole_pairs * angle);
  }

 private:
  static constexpr float SPEED_FILTER_SECONDS = 0.005;
  BLDCDriver3PWM *driver = nullptr;
  MagneticSensorSPI *sensor = nullptr;
  uint32_t sensedAt = 0;
};

// Answers what the `simplefoc` driver sends to a sketch that works in volts, always in machine-readable mode.
class Commander {
 public:
  explicit Commander(Stream &port) : port(port) {}
  void add(char letter, void (*handler)(char *), char *label) { entries[added++] = {letter, handler, label}; }

  void run() {
    while (port.available()) {
      char byte = line[length++] = port.read();
      if (byte == '\n') dispatch();
      if (byte == '\n' || length == sizeof line) length = 0;
    }
  }

  void motor(BLDCMotor *motor, char *text) {
    uint8_t letters = 0;
    while (letters < 2 && isUpperCase(text[letters])) port.print(text[letters++]);
    bool sets = text[letters] != '\n';
    float value = atof(text + letters);
    auto is = [&](const char *name) { return letters == strlen(name) && !strncmp(text, name, letters); };
    if (is("")) port.println(motor->target = value, decimals);
    else if (is("MG")) port.println(value == 5 ? motor->shaft_velocity : motor->shaft_angle, decimals);
    else if (is("E")) {
      if (sets) value ? motor->enable() : motor->disable();
      port.println(motor->enabled);
    } else if (is("LU")) port.println(motor->voltage_limit, decimals);
    else if (is("LC")) port.println(2.0, decimals);
    else if (is("R") || is("K") || is("MD")) port.println(0);
    else port.println(is("C") ? "torque" : is("T") ? "volt" : is("WT") ? "SinePWM" : "err");
  }

 private:
  void dispatch() {
    if (line[0] == '@') port.println("@machine");
    if (line[0] == '#') {
      if (line[1] != '\n') decimals = atoi(line + 1);
      port.print('#');
      port.println(decimals);
    }
    for (Entry *entry = entries; entry < entries + added; entry++) {
      if (line[0] == '?') {
        const char head[] = {'?', entry->letter, ':', 0};
        port.print(head);
        port.println(entry->label);
      } else if (line[0] == entry->letter) {
        port.print(entry->letter);
        entry->handler(line + 1);
      }
    }
  }

  struct Entry {
    char letter;
    void (*handler)(char *);
    char *label;
  } entries[4];
  Stream &port;
  char line[20];
  uint8_t added = 0, length = 0, decimals = 3;
};
