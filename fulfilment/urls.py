from django.urls import path

from fulfilment import order_page

urlpatterns = [
    path("orders/<uuid:order_id>", order_page.order_page, name="order"),
    path("orders/<uuid:order_id>/return", order_page.buyer_returns, name="return"),
]
