from cleanhours.core.errors import UserError
from cleanhours.core.messages import CommandHint, Message, Option
from dashboard_api.services.data_entry.wording import for_api, for_page, options_named

UNSURE = Message("Give ", Option("date_order", "dmy"), " or ", Option("sheet"), ".", CommandHint(" Run x."))


def test_each_front_end_words_a_message_in_its_own_way():
    said = str(UserError(Message("a.csv: ", UNSURE)))
    assert said == "a.csv: Give --date-order dmy or --sheet. Run x."
    assert for_page(said) == "a.csv: Give day first or \u201cSheet\u201d."
    assert for_api(said) == "a.csv: Give date_order=dmy or sheet=."
    assert options_named(said) == {"date_order", "sheet"}


def test_a_users_text_that_looks_like_an_option_stays_as_it_is():
    said = Message("There is no machine Rig --start 2. ", CommandHint("Import it", "Check its name"))
    assert for_page(said) == "There is no machine Rig --start 2. Check its name"
    assert options_named(said) == set()
