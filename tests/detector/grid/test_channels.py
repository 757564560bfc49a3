import pytest

from detector.errors import InputError
from detector.grid.channels import find_channels
from detector.grid.network import Network
from detector.settings import DetectorSettings


def read(sensors, units=None, corrections=()):
    found = find_channels(sensors, units, corrections)
    return [
        found.get(name) and f"{found[name].of} {found[name].quantity} {found[name].place}"
        for name in sensors
    ]


def expected(place):
    return [
        f"voltage magnitude {place}",
        f"voltage angle {place}",
        f"current magnitude {place}",
        f"current angle {place}",
        f"None frequency {place}",
    ]


@pytest.mark.parametrize(
    ("place", "sensors"),
    [
        ("bus4", "bus4.vm|bus4.angle|bus4.im|bus4.ia|bus4.freq"),
        ("Sub:2", "Sub:2:Ln:2.VM|Sub:2:Ln:2.VA|Sub:2:Ln:2.IM|Sub:2:Ln:2.IA|Sub:2:Ln:2.F"),
        (
            "Blue PMU",
            "Blue PMU.V1LPM.mag|Blue PMU.V1LPM.angle|"
            "Blue PMU.I1WPM.mag|Blue PMU.I1WPM.angle|Blue PMU.freq",
        ),
        ("PMU1", "PMU1.VA.mag|PMU1.VA.angle|PMU1.IA.mag|PMU1.IA.angle|PMU1.rocof"),
        ("N", "N.BUS 1 V1.mag|N.BUS 1 V1.angle|N.LINE 7 I1.mag|N.LINE 7 I1.angle|N.freq"),
        (
            "GPA_OAK",
            "GPA_OAK-PM1:ABBV|GPA_OAK-PA1:ABBVH|GPA_OAK-PM2:ABBI|GPA_OAK-PA2:ABBIH|GPA_OAK:ABBF",
        ),
        (
            "GPA_OAK",
            "GPA_OAK-PM1:VPHM|GPA_OAK-PA1:VPHA|GPA_OAK-PM2:IPHM|GPA_OAK-PA2:IPHA|GPA_OAK:FREQ",
        ),
        (
            "GPA_OAK",
            "GPA_OAK-B_V1_500:MAG|GPA_OAK-B_V1_500:ANG|"
            "GPA_OAK-L_I1_500:MAG|GPA_OAK-L_I1_500:ANG|GPA_OAK:FREQ",
        ),
        (
            "north",
            "north_voltage_magnitude|north_voltage_angle|"
            "north_current_magnitude|north_current_angle|north_frequency",
        ),
        ("pmu.3", "pmu.3.v_mag|pmu.3.v_ang|pmu.3.i_mag|pmu.3.i_ang|pmu.3.f"),
        ("7", "Vm_7|Va_7|Im_7|Ia_7|f_7"),
        ("the PMU", "L1-Mag [Vrms]|L1-Ang [Deg]|C1-Mag [Arms]|C1-Ang [Deg]|Frequency [Hz]"),
    ],
)
def test_the_usual_names_give_quantity_and_place(place, sensors):
    assert read(sensors.split("|")) == expected(place)


def test_a_magnitudes_unit_tells_a_current_from_a_voltage():
    sensors = ["S.BUS.mag", "S.BUS.angle", "S.OAK.mag", "S.OAK.angle", "S.freq"]
    assert read(sensors, {"S.BUS.mag": "V", "S.OAK.mag": "A"}) == expected("S")
    assert read(sensors)[1] == "None angle S"


def test_other_machines_and_other_sequences_are_left_out():
    assert not find_channels(
        ["elbow.angle", "wrist.angle", "cpu.freq", "Power [VA]", "ups.voltage"]
    )
    assert not find_channels(["Va", "Vb", "Vc", "Ia", "Ib", "Ic", "freq"])
    assert not find_channels(["ups.va", "ups.voltage", "ups.freq"])
    sensors = [f"S.{phasor}.{part}" for phasor in ("V1", "V2", "V0") for part in ("mag", "angle")]
    assert list(find_channels(sensors)) == ["S.V1.mag", "S.V1.angle"]


def test_corrections_give_roles_and_places():
    roles = [
        "voltage-magnitude",
        "voltage-angle",
        "current-magnitude",
        "current-angle",
        "frequency",
    ]
    corrections = [f"t{k}={role}@Oak" for k, role in enumerate(roles)]
    assert read([f"t{k}" for k in range(5)], None, corrections) == expected("Oak")
    sensors = ["bus1.vm", "bus1.angle", "bus2.vm", "bus2.angle", "bus3.angle"]
    assert read(sensors, None, ["bus1.*=current", "bus2.*=@Elm", "bus3.*=none"]) == [
        *expected("bus1")[2:4],
        *expected("Elm")[:2],
        None,
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pmu_channels": ["bus1.angle"]}, "NAME=ROLE"),
        ({"pmu_channels": ["a=power"]}, "voltage-angle"),
        ({"lines": [("a", "a")]}, "joins two buses"),
        ({"lines": ["ab"]}, "joins two buses"),
        ({"pmu_coverage": "most"}, "pmu-coverage"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        DetectorSettings(100, 10, 1000, **options)


def test_every_bus_is_taken_to_have_a_pmu_only_if_their_numbers_have_no_gap():
    assert Network(["bus1", "bus2", "bus3"]).complete
    assert not Network(["bus1", "bus3"]).complete
    assert not Network(["Sub:1", "Sub:2"]).complete
    assert Network(["Oak", "Elm"], coverage="all").complete
    assert not Network(["bus1", "bus2"], [("1", "2"), ("2", "3")]).complete


def test_the_suspects_are_the_lines_that_no_other_pmu_shields():
    network = Network("ACD", [("a", "B"), ("B", "c"), ("c", "d"), ("d", "a")])
    assert network.suspects("A", "C", "ACD") == [("A", "B"), ("B", "C")]
    assert network.suspects("C", "D", "ACD") == [("C", "D")]
