"""Compare the groups, and the periods within animals.

It writes a page with the finding and the figures, and tables for a spreadsheet, into the study's folder named report.
They are made anew each time, from the sessions' journals.
"""

from acquisition.cli.common.options import Json, StudyFolder
from acquisition.cli.common.printing import console, print_json, print_simulated, print_table, print_warnings
from acquisition.cli.common.progress_bar import working


def report(folder: StudyFolder, json: Json = False) -> None:
    from acquisition.report.text.study_tables import groups_table, left_out_table
    from acquisition.study.folder import open_study
    from acquisition.study.report import write_study_report

    with working(console(stderr=True), "Making the report"):
        page, result = write_study_report(open_study(folder))
    out = console(stderr=json)
    if json:
        print_json({key: value for key, value in result.items() if key != "time_course"} | {"report": str(page)})
    else:
        print(result["finding"])
        for table in (groups_table(result), left_out_table(result)):
            if table.rows:
                print_table(out, table)
        if result["simulated"]:
            print_simulated(out)
    print_warnings(out, result["warnings"])
    if not json:
        print(f"Report: {page}")
