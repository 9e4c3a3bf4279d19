import sot


class TestSlide(sot.BackendTests):
    backend = "slide"
