"""The imitated senders. Rates, serial numbers, typed labels and the wiring of the ports are one lab's choices."""

from dataclasses import replace

from simulator_backend.senders.description import Content, Markers, Marking, Port, Sender, SenderChannel, Stamping
from simulator_backend.senders.programs import PROGRAMS

# fmt: off
_OPEN_EPHYS_A = Sender(
    "OpenEphys_acquisition_board", "OpenEphys_1718000000", 5000.0, label="CH{n}", unit="uV",
    after=(SenderChannel("ADC1", Content.NOISE, "uV"),), chunk_s=0.023, sent_every_s=0.05, port=Port(sync_bit=1),
    markers=(Markers("OpenEphys_Markers", Marking.LINE_STATES, "OpenEphys_Markers_1718000000"),),
)
_SAMPLE_COUNTER = SenderChannel("SampleCounter", Content.COUNTER)
_LIVEAMP = Sender(
    "LiveAmpSN-054203-0077", "LiveAmpSN-054203-0077", 500.0, chunk_samples=10,
    after=tuple(SenderChannel(f"ACC_{axis}", Content.NOISE, "milliGs") for axis in "XYZ"),
    markers=(
        Markers("LiveAmpSN-054203-0077-DeviceTrigger", Marking.CODES, "054203-0077_DeviceTrigger"),
        Markers("LiveAmpSN-054203-0077-STETriggerIn", Marking.NOTHING, "054203-0077_STETriggerIn"),
    ),
)
_ACTICHAMP = Sender(
    "actiCHamp-17010768", "17010768", 500.0, chunk_samples=10, stamping=Stamping.AT_PREVIOUS_PUSH,
    port=Port(idle=0xFF, sync_bit=3),
    markers=(Markers("actiCHampMarkers-17010768", Marking.CODES_AT_CHUNK, "17010768"),),
)
_BRAINAMP = Sender(
    "BrainAmpSeries", "BrainAmpSeries_SR-500.000000", 500.0, step_uv=0.1, declared_scale=("scalingfactor", 0.1),
    after=(SenderChannel("triggerStream", Content.LAST_READ_CHANGES, "code"),), chunk_samples=50,
    markers=(Markers("BrainAmpSeries-Markers", Marking.CODES_READ_FAST, "BrainAmpSeries_markers"),),
)
_DIGITAL_IOS = SenderChannel("Digital IOs", Content.WORD, "16-bit mask")
_GNEEDACCESS = Sender(
    "UB-2016.03.07", "UB-2016.03.07", 1200.0, unit="uV",
    after=(SenderChannel("Counter", Content.COUNTER), _DIGITAL_IOS),
    chunk_s=0.032, port=Port(idle=0b1010, sync_bit=2), counter_turn=1_000_000, counter_wraps=True,
)

SENDERS = {
    "open-ephys-lsl-a": _OPEN_EPHYS_A,
    # The plug-in may never be handed the TTL events. Then the sync has to go to an analog input.
    "open-ephys-lsl-a-adc": replace(
        _OPEN_EPHYS_A, after=(SenderChannel("ADC1", Content.ANALOG_SYNC, "uV"),),
        markers=(replace(_OPEN_EPHYS_A.markers[0], marking=Marking.NOTHING),),
    ),
    "open-ephys-lsl-b": Sender(
        "LFP_rig-pc", "LFP_rig-pc", 2000.0, "LFP", label="CH{n}_{n}", starts_with_zeros=True, chunk_s=0.023,
        stamping=Stamping.EACH_AT_PUSH,
    ),
    # Brain Products' programs ship with the markers alone. The change channel and the counter are options.
    "liveamp": replace(
        _LIVEAMP,
        after=(
            *_LIVEAMP.after, SenderChannel("DeviceTrigger", Content.CHANGES),
            SenderChannel("STETriggerIn", Content.NO_CHANGES), _SAMPLE_COUNTER,
        ),
    ),
    "liveamp-markers": _LIVEAMP,
    "actichamp": replace(
        _ACTICHAMP, after=(SenderChannel("Markers", Content.CHANGES), _SAMPLE_COUNTER), counter_turn=2**25,
    ),
    "actichamp-markers": _ACTICHAMP,
    "brainamp": _BRAINAMP,
    "brainamp-int16": replace(
        _BRAINAMP, value_format="int16", uv_per_unit=0.5, step_uv=0.5, declared_scale=("scaling_factor", 0.5),
        port=Port(idle=0xF0, sync_bit=4),
    ),
    "rda": Sender(
        "BrainVision RDA", "RDA 127.0.0.1:51244", 1000.0, chunk_s=0.02, jitter_s=0.008,
        after=(SenderChannel("MkIdx", Content.MARKER_NUMBER, "Counts (decimal)"),),
        markers=(Markers("BrainVision RDA Markers", Marking.NUMBERED, "RDA 127.0.0.1:51244 Markers"),),
    ),
    "biosemi": Sender(
        "BioSemi", "rig-pc", 2048.0, label="A{n}", before=(SenderChannel("Trig1", Content.WORD, "microvolts"),),
        after=(SenderChannel("EX1", Content.NOISE, "microvolts"),), chunk_s=0.013, stamped_early_s=0.0065,
        # A Mk2 unit (bit 23, the sign) in speed mode 4 (bit 19), with its upper eight inputs high.
        port=Port(idle=-(1 << 23) | 1 << 19 | 0xFF00, sync_bit=2, camera_bit=0),
    ),
    "gusbamp": Sender(
        "g.USBamp", "UB-2016.03.07", 512.0, chunk_samples=16, port=Port(idle=0b10),
        markers=(Markers("g.USBamp-Markers", Marking.CODES, "UB-2016.03.07_markers"),),
    ),
    "ghiamp": Sender(
        "g.USBamp-1", "gHIamp_1_HA-2015.08.01", 512.0, chunk_samples=16,
        markers=(Markers("gHIamp-1Markers", Marking.CODES_NEVER_ZERO, "gHIamp_1_HA-2015.08.01_markers"),),
    ),
    "gneedaccess": _GNEEDACCESS,
    "gneedaccess-chained": replace(_GNEEDACCESS, after=(replace(_DIGITAL_IOS, content=Content.ZERO), _DIGITAL_IOS)),
    "eego": Sender(
        "eegoSports 000650", "eegoSports_000650", 1000.0, first_number=0, uv_per_unit=1e6, hides_scale=True,
        chunk_s=0.008, chunks_vary=True,
        markers=(Markers("eegoSports-000650_markersMarkers", Marking.CODES_MISDATED, "eegoSports_000650_markers"),),
    ),
    "ripple": Sender(
        "Ripple_hi-res", "RippleXippyhi-res", 2000.0, "EPhys", label="{n}", first_number=129, unit="",
        hides_scale=True, stamping=Stamping.DEVICE_CLOCK,
    ),
    # Counts of 0.15 µV, divided by 100,000.
    "neuralynx": Sender(
        "NeuraLynx", "myuid34234", 2000.0, label="{n}", uv_per_unit=15_000.0, step_uv=0.15, hides_scale=True,
        chunk_s=0.016, stamping=Stamping.EACH_AT_PUSH,
    ),
    "openbci": Sender(
        "obci_eeg1", "openbcigui", 250.0, label="", unit="", hides_scale=True, chunk_s=0.04, jitter_s=0.015,
        markers=(Markers("obci_eeg2", Marking.REGULAR, "openbcigui", "EEG", "float32"),),
    ),
    # Its unit is a power of ten, of volts.
    "mne-player": Sender(
        "MNE-LSL-Player", "MNE-LSL", 1000.0, "", "double64", label="EEG {n:03}", unit="0", uv_per_unit=1e6,
        after=(SenderChannel("STI 014", Content.WORD, "0"),), chunk_samples=10, stamping=Stamping.COMPUTED,
        markers=(
            Markers(
                "MNE-LSL-Player-annotations", Marking.ANNOTATIONS, "MNE-LSL", "annotations", "double64",
                ("BAD_movement", "pulse"),
            ),
        ),
    ),
}
# fmt: on

EVERY_SENDER = SENDERS | {name: program.sender for name, program in PROGRAMS.items()}
