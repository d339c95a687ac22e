from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.utils.functional import cached_property

PAGES_AHEAD = 20


class LookAheadPaginator(Paginator):
    """Counts only some way past the page shown, since a full count reads the whole table."""

    template_name = "admin/paging.html"

    def __init__(self, rows: QuerySet, per_page: int, shown: str) -> None:
        super().__init__(rows, per_page)
        self.rows = rows
        page = int(shown) if shown.isdecimal() and len(shown) < 9 else 1
        self.most = (page - 1 + PAGES_AHEAD) * per_page

    @cached_property
    def count(self) -> int:
        return self.rows.order_by().values("pk")[: self.most].count()

    @property
    def may_have_more(self) -> bool:
        return self.count == self.most
