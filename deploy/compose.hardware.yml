# Real devices and real-time rights. List your own ports below, then:
#   docker compose -f docker-compose.yml -f deploy/compose.hardware.yml up --build
services:
  attbench:
    # As you, so that the config can be saved and the recordings are yours.
    user: ${ATTBENCH_USER:?set it in .env to your uid:gid}
    group_add: ["${SERIAL_GROUP:?set it in .env to the number of the group that owns the ports}"]
    # The folder and not the file, because saving replaces the file.
    volumes: ["${ATTBENCH_FOLDER:?set it in .env to the folder of your config}:/data"]
    devices:
      - /dev/ttyUSB0:/dev/ttyUSB0
      - /dev/ttyACM0:/dev/ttyACM0
    # Limits and not capabilities, which Docker grants only to root.
    ulimits:
      rtprio: 99
      memlock: -1
