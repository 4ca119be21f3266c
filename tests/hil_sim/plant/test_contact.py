import pytest
from pytest import approx

from hil_sim.plant.contact import Contacts


def step(contacts, *presses):
    """Each press is a nozzle, and its lever, depth and overlap in mm."""
    contacts.begin_step()
    for nozzle, *millimetres in presses:
        contacts.press(nozzle, *(each / 1e3 for each in millimetres))
    return contacts.along, contacts.up, contacts.moment


@pytest.mark.parametrize(("depth", "force"), [(0.5, 10), (2, 40), (12, 200)])
def test_a_needle_on_top_is_a_spring_of_20_newtons_a_millimetre_until_it_buckles(depth, force):
    assert step(Contacts(True), (0, -245, depth, 15)) == approx((0, force, -0.245 * force))


@pytest.mark.parametrize(("overlap", "force"), [(0.25, 0.5), (-0.25, -0.5), (-5, -2)])
def test_a_needle_at_the_side_bends_until_the_bottle_slides(overlap, force):
    assert step(Contacts(True), (0, 245, 20, overlap)) == approx((force, 0, 0))


def test_forces_add_up_and_the_peak_is_that_of_one_needle():
    contacts = Contacts(True)
    assert step(contacts, (0, 100, 1, 9), (1, -100, 2, 9), (2, 0, 9, 0.5)) == approx((1, 60, -2))
    assert step(contacts) == (0, 0, 0)
    assert contacts.peak_force == approx(40)


def test_a_contact_keeps_its_kind_until_the_needle_is_free():
    contacts = Contacts(True)
    step(contacts, (0, 0, 0.1, 0.5))
    assert step(contacts, (0, 0, 3, 0.5)) == approx((0, 60, 0))
    step(contacts)
    assert step(contacts, (0, 0, 3, 0.5)) == approx((1, 0, 0))
