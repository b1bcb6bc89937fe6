"""The log of notices: what is a repeat, and what ends what."""

from erpwatch.core.notices import Notice, NoticeLog, good_news

LOST = Notice("stream_lost", "It is gone.", subject="amp", onset=3.0)
BACK = good_news("stream_back", "Here it is.", "amp", ends=["stream_lost"])


def logged(*notices):
    heard = []
    log = NoticeLog(heard.append)
    for notice in notices:
        log.add(notice)
    assert [notice.text for notice in heard] == [notice.text for notice in log.all()]
    return log.all()


def test_a_notice_that_still_stands_is_not_repeated_but_one_that_has_ended_is():
    assert [notice.code for notice in logged(LOST, LOST, BACK, LOST, BACK)] == ["stream_lost", "stream_back"] * 2


def test_good_news_ends_only_the_notice_about_its_own_subject():
    other = Notice("stream_lost", "So is this.", subject="task")
    assert [notice.ended is not None for notice in logged(LOST, other, BACK)] == [True, False, False]


def test_one_that_is_given_once_stands_for_later_ones_with_other_figures():
    figures = [("Cz", 11), ("Cz", 12), ("Pz", 13)]
    given = [Notice("trials_rejected", f"{count} trials", subject=name, once=True) for name, count in figures]
    assert [notice.text for notice in logged(*given)] == ["11 trials", "13 trials"]


def test_a_log_that_is_passed_on_keeps_its_history():
    history = logged(LOST, BACK)
    assert logged(*history) == logged(*history, *history) == history
