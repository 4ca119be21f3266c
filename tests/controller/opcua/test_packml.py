import asyncio
import sys
import zlib

import pytest
from asyncua import ua

from controller.core.messages import Action
from controller.core.state.packml import COMMANDS, WHEN_DONE
from controller.opcua.names import NAMESPACE
from controller.opcua.packml import tables
from controller.opcua.packml.structures import CLASSES, packml
from tests.controller.opcua.rig import PASSWORD, refusal, start, until, until_read

pytestmark = pytest.mark.asyncio(loop_scope="session")
BASE = "PackML.BaseStateMachine"
MACHINE = f"{BASE}.MachineState"
EXECUTE = f"{MACHINE}.ExecuteState"


async def nested_states(client):
    paths = [f"{machine}.CurrentState" for machine in (BASE, MACHINE, EXECUTE)]
    return [each.value.Text if each.good else each.status for each in await client.readings(paths)]


def speed(percent):
    return [CLASSES["Descriptor"](1, "", ua.EUInformation(), percent)]


async def test_the_published_transitions_are_the_cores():
    (*_, execute) = tables.STATE_MACHINES
    inside = execute.states.keys()
    cores = {(a, b, None) for a, b in WHEN_DONE.items() if a in inside}
    for action, (sources, target) in COMMANDS.items():
        cores |= {(a, target, action) for a in sources if a in inside and target in inside}
    assert {(a, b, cause) for a, b, _, _, cause in execute.transitions} == cores


async def test_a_client_that_knows_only_packml_finds_the_unit_and_runs_it(rig, operator):
    folder = await operator.client.nodes.objects.get_child("3:PackMLObjects")
    (unit,) = await folder.get_children()
    assert await unit.read_type_definition() == packml(6)
    base = await unit.get_child("3:BaseStateMachine")
    machine = await base.get_child("3:MachineState")
    execute = await machine.get_child("3:ExecuteState")
    assert await nested_states(operator) == ["Cleared", "Stopped", "BadStateNotActive"]

    await machine.call_method("3:Reset")
    rig.machine.run_until("Idle")
    await execute.call_method(packml(369), ua.Variant(speed(50.0)))  # Start, by the type's id
    rig.machine.run_until("Execute")
    assert await nested_states(operator) == ["Cleared", "Running", "Execute"]
    assert await (await execute.get_child(["CurrentState", "Id"])).read_value() == packml(36)
    assert await operator.read("PackML.Status.MachSpeed") == 40.0

    await base.call_method("3:Abort")
    rig.machine.run_until("Aborted")
    assert await nested_states(operator) == ["Aborted", *["BadStateNotActive"] * 2]
    assert (await operator.read("PackML.Admin.StopReason")).Message == "Aborting on command"


async def test_each_method_sends_its_own_command(rig, operator):
    for path, machine in zip((BASE, MACHINE, EXECUTE), tables.STATE_MACHINES, strict=True):
        for action in machine.methods:
            node = operator.node_id(f"{path}.{action}")
            inputs = [ua.Variant()] if action is Action.START else []
            call = ua.CallMethodRequest(operator.node_id(path), node, inputs)
            (result,) = await operator.client.uaclient.call([call])
            assert result.StatusCode.name in ("Good", "BadInvalidState")
            assert rig.machine.sent[-1].action is action


async def test_mode_speed_and_product_are_set_and_shown(rig, operator):
    await operator.call("PackML.SetUnitMode", 2)
    assert await operator.read("PackML.Status.UnitModeCurrent") == 2
    await operator.call("PackML.SetMachSpeed", 20)
    assert rig.machine.status.speed == 0.25
    assert (
        await refusal(operator.call(f"{EXECUTE}.Start", speed(90.0)))
    ).status == "BadInvalidState"
    assert (
        await refusal(operator.call("PackML.SetParameter", speed(101.0)))
    ).status == "BadOutOfRange"
    assert (await operator.read("PackML.Status.Parameter"))[0].Value == 25.0

    vial = zlib.crc32(b"vial") & 0x7FFFFFFF
    await operator.call("PackML.SetProduct", [CLASSES["Product"](vial)])
    await until_read(operator, "PackML.Admin.MachDesignSpeed", 30.0)
    assert (await operator.read("PackML.Status.Product"))[0].ProductID == vial
    assert (await operator.read("PackML.Status.MachSpeed.EURange")).High == 30.0
    unknown = operator.call("PackML.SetProduct", [CLASSES["Product"](7)])
    assert (await refusal(unknown)).status == "BadOutOfRange"


async def test_counts_times_and_a_jam_appear_in_admin_and_as_plain_tags(rig, operator):
    (before,) = await operator.read("PackML.Admin.ProdProcessedCount")
    await start(rig, operator)
    began = rig.machine.status.time
    rig.machine.run_until(lambda status: status.filled)
    rig.machine.step(500)
    await until_read(operator, "Counts.Filled", 8)
    (count,) = await operator.read("PackML.Admin.ProdProcessedCount")
    assert count.Count == before.Count + 8
    assert await operator.read("PackML.Status.CurMachSpeed") == pytest.approx(80, abs=0.2)
    seconds = (await operator.read("PackML.Admin.StateCurrentTime"))[1][6]
    assert seconds == pytest.approx(rig.machine.status.time - began, abs=2)
    assert (await operator.read("PackML.Admin.StateCumulativeTime"))[1][6] >= seconds - 2
    assert await operator.read("Production.Quality") == 100.0

    rig.machine.inject({"do": "jam", "axis": "j2", "for_s": 1})
    rig.machine.run_until("Aborted")
    await until_read(operator, "Alarms.Is.FollowingError", True)
    first = (await operator.read("PackML.Admin.Alarm"))[0]
    assert (first.ID, first.Value, first.Category, first.Trigger) == (204, 2, 3, True)
    assert first.AckDateTime.year == 1601
    assert (await operator.read("PackML.Admin.StopReason")).ID == 204
    assert await operator.read("Alarms.Number") == 204

    history = await operator.read_json("Alarms.History")
    jam = next(entry for entry in history if entry["name"] == "FollowingError")
    assert jam["remedy"].startswith("Remove the jam")
    unacknowledged = await operator.read("Alarms.Unacknowledged")
    await operator.call("Alarms.Acknowledge", jam["id"])
    assert await operator.read("Alarms.Unacknowledged") == unacknowledged - 1
    assert (await refusal(operator.call("Alarms.Acknowledge", 10**6))).status == "BadNotFound"

    async def acknowledged():
        return (await operator.read("PackML.Admin.Alarm"))[0].AckDateTime.year > 2000

    await until(acknowledged)


STOCK_CLIENT = """
import asyncio, sys
from asyncua import Client, ua

async def main(url, password, namespace, product):
    client = Client(url)
    client.set_user("otto")
    client.set_password(password)
    async with client:
        await client.load_data_type_definitions()
        unit = client.get_node(ua.NodeId("PackML", int(namespace)))
        node = lambda path: client.get_node(ua.NodeId(f"PackML.{path}", int(namespace)))
        print((await node("Status.Product").read_value())[0].ProductID)
        wanted = [ua.PackMLProductDataType(ProductID=int(product))]
        await unit.call_method(node("SetProduct"), ua.Variant(wanted))

asyncio.run(main(*sys.argv[1:]))
"""


async def test_a_stock_client_in_another_process_can_use_the_structures(rig, operator):
    """In this process, the classes that the server registers would hide a wrong definition."""
    reference, vial = (zlib.crc32(name) & 0x7FFFFFFF for name in (b"reference", b"vial"))
    await until_read(operator, "PackML.Admin.MachDesignSpeed", 80.0)
    arguments = (STOCK_CLIENT, rig.url, PASSWORD, str(NAMESPACE), str(vial))
    pipe = asyncio.subprocess.PIPE
    client = await asyncio.create_subprocess_exec(sys.executable, "-c", *arguments, stdout=pipe)
    said, _ = await client.communicate()
    assert (client.returncode, int(said)) == (0, reference)
    await until_read(operator, "PackML.Admin.MachDesignSpeed", 30.0)
