"""Exchanges with a StimJim, as (host, device) pairs. They come from its firmware, not from our code."""

POWER_UP = [
    (
        b"",
        b"Booting StimJim on Teensy 3.5!\r\nInitializing triggers inputs...\r\n"
        b"ADC offsets (+-2.5V): 0.000000, 0.000000\r\nADC offsets (+-10V): 0.000000, 0.000000\r\n"
        b"current offsets: 0, 0\r\nvoltage offsets: 0, 0\r\n\r\nReady to go!\r\n\r\n\r\n",
    ),
]
PROBE = [
    (
        b"S99\n",
        b"----------------------------------\r\nParameters for PulseTrain[99]\r\n"
        b"  mode[ch0]: 3 (No output (grounded))\r\n  mode[ch1]: 3 (No output (grounded))\r\n"
        b"  period:    10000 usec (0.010 sec, 100.000 Hz)\r\n  duration:  500000 usec (0.500 sec)\r\n\r\n"
        b"  stage    duration     output0   output1\r\n----------------------------------\r\n\r\n",
    ),
]
DEFINE = [
    (
        b"S0,1,3,100000,250000;100,0,100;-100,0,100\n",
        b"----------------------------------\r\nParameters for PulseTrain[0]\r\n"
        b"  mode[ch0]: 1 (Current output)\r\n  mode[ch1]: 3 (No output (grounded))\r\n"
        b"  period:    100000 usec (0.100 sec, 10.000 Hz)\r\n  duration:  250000 usec (0.250 sec)\r\n\r\n"
        b"  stage    duration     output0   output1\r\n"
        b"    0      100 usec      100uA        0uA\r\n    1      100 usec     -100uA        0uA\r\n"
        b"----------------------------------\r\n\r\n",
    ),
]
PLAY = [
    (
        b"T0\n",
        b"\r\nStarted T train with parameters of PulseTrain 0\r\n"
        b"Train complete. Delivered 3 pulses.\r\nCurrent/Voltage by stage: \r\n"
        b"           Ch0                Ch1 \r\n"
        b"Stage 0   100uA,               0uA,          \r\nStage 1  -100uA,               0uA,          \r\n",
    ),
]
START_AND_STOP = [
    (b"T0\nT-1\n", b"\r\nStarted T train with parameters of PulseTrain 0\r\nForcing T train to stop\r\n"),
]
DECIMAL = [
    (
        b"S1,1,3,100000,50000;1.4,0,100;-1.4,0,100\n",
        b"----------------------------------\r\nParameters for PulseTrain[1]\r\n"
        b"  mode[ch0]: 1 (Current output)\r\n  mode[ch1]: 3 (No output (grounded))\r\n"
        b"  period:    100000 usec (0.100 sec, 10.000 Hz)\r\n  duration:  50000 usec (0.050 sec)\r\n\r\n"
        b"  stage    duration     output0   output1\r\n----------------------------------\r\n\r\n",
    ),
    (
        b"T1\n",
        b"\r\nStarted T train with parameters of PulseTrain 1\r\n"
        b"Train complete. Delivered 1 pulses.\r\nCurrent/Voltage by stage: \r\n"
        b"           Ch0                Ch1 \r\n",
    ),
]
MANUAL = [
    (b"A0,10\n", b"Set channel 0 to amplitude 10\r\n"),
    (b"M0,1\n", b"Set channel 0 to mode 1\r\n"),
    (b"E0,1\n", b"Read value: 1 (0uA)\r\n"),
    (b"M0,3\n", b"Set channel 0 to mode 3\r\n"),
]
# The RP2354B board. These are derived from its source by reading.
V0_1_DEFINE = [(DEFINE[0][0], DEFINE[0][1].replace(b"250000 usec (0.250", b"300000 usec (0.300"))]
V0_1_PLAY = [
    (
        b"T0\n",
        b"\nStarted T train with parameters of PulseTrain 0\r\n"
        b"Train complete. Delivered 3 pulses.\nCurrent/Voltage by stage: \r\n"
        b"           Ch0                Ch1 \r\n"
        b"Stage 0   100uA,               0uA,          \r\nStage 1  -100uA,               0uA,          \r\n",
    ),
]
V0_1_STOPS = [(b"X\n", b"Forcing train to stop\r\n"), (b"T-1\n", b"Forcing T train to stop\r\n")]
V0_0_DEFINE = [
    (
        DEFINE[0][0],
        b"PulseTrain[0]: mode[2,8], period=100000 us, pulses=2, 2 stages\r\n"
        b"  Stage 0: amp[100,0], dur=100 us\r\n  Stage 1: amp[-100,0], dur=100 us\r\n\r\n",
    ),
]
V0_0_PROBE = [(b"X\n", b"Stimulus cancelled.\r\n\r\n"), (b"S99\n", b"Invalid mode0: '' (must be 0..3)\r\n\r\n")]
ERRORS_AND_MARKER = [
    (b"A0,40000\n", b"40000 is out of range.\r\n"),
    (b"T100\n", b"Invalid PulseTrain index.\r\n"),
    (b"x\n", b""),
    (
        b"R0,-1\n",
        b"Detaching interrupt to IN0\r\nProgramming IN0 as output that indicates activity on output 0\r\n",
    ),
]
