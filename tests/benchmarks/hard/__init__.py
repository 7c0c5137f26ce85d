"""AUTO where placement is most of the cost, and beside HiGHS on site opening."""
