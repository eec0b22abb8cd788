"""Settings that nbgrader reads when it is run from this folder."""

c = get_config()  # noqa: F821 (nbgrader supplies it)

c.CourseDirectory.course_id = "modevcm"

# Some checks fit whole models, and a student's code may be slow.
c.Execute.timeout = 180

# nbgrader fails a check that prints a warning, though the student saw that check pass.
c.IgnorePattern.enabled = True
c.IgnorePattern.pattern = "Warning"

# A deleted check is put back and run.
c.OverwriteCells.add_missing_cells = True
