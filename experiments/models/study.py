"""study.py NAME [options]: runs the study in the folder of that name."""

from harness import Study

if __name__ == "__main__":
    study = Study()
    study.module.report(study, study.module.measure(study))
