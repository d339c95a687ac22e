"""Fills the database with customers, by having PostgreSQL copy one sale many times over."""

from django.db import connection
from django.db.models import Model

from billing.models import AuditEntry, CustomerLink, WebhookEvent
from fulfilment.mail.previews import sample_context
from fulfilment.models import Alert, Email, Recovery, RepositoryAccess, Run, Step

STEPS_A_RUN = 5
# Past the ids of the rows that are copied.
ID = "n + 1000"
ORDER, CUSTOMER = "md5('order' || n)::uuid", "md5('customer' || n)::uuid"
SUBSCRIPTION = "md5('subscription' || n)::uuid"
EMAIL = "'buyer' || n || '@example.com'"
# Spread over a year, in no order.
WHEN = "now() - (n::bigint * 7919 % 525600) * interval '1 minute'"
# What a column of this name holds in every table.
COLUMNS = {
    "id": ID,
    "order_id": ORDER,
    "entitlement_id": ORDER,
    "customer_id": CUSTOMER,
    "subscription_id": SUBSCRIPTION,
    "payment_id": ID,
    "email": EMAIL,
    "github_username": "'buyer' || n",
    "login": "'buyer' || n",
    "user_id": "n",
    "key": "upper(md5('key' || n))",
    **{name: f"'{name}_' || n" for name in ("provider_id", "checkout_id", "event_id")},
    **dict.fromkeys(("created_at", "paid_at", "started_at", "starts_at", "at"), WHEN),
}
NAME = "initcap(translate(left(md5(n::text), 12), '0123456789', 'ghiklmnors'))"


class Crowd:
    """Each customer has an order, subscription, payment, license, email, event, audit entry and
    two runs of five steps. Some have a refund, a dispute, an alert or a failed run."""

    def __init__(self) -> None:
        self.size = 0
        sample = sample_context()
        order, dispute, notice = sample["order"], sample["dispute"], sample["notice"]
        dispute.pk, notice.due_by = None, notice.charge_at
        dispute.save()
        notice.save()
        run = Run.objects.create(workflow="purchase", subject="sample", status="completed")
        steps = [
            Step.objects.create(run=run, name=f"step_{n}", position=n, status="succeeded")
            for n in range(STEPS_A_RUN)
        ]
        # Enough to fill a page of the list at either size.
        failed = "CASE WHEN n % 40 = 0 THEN 'failed' ELSE 'completed' END"
        # The row, one customer in how many has a copy, and the columns that are its own.
        self.rows: list[tuple[Model, int, dict[str, str]]] = [
            (order.buyer, 1, {"id": CUSTOMER, "name": NAME, "external_id": "'user-' || n"}),
            (sample["entitlement"], 1, {"id": ORDER}),
            (order, 1, {"id": ORDER, "name": NAME}),
            (sample["subscription"], 1, {"id": SUBSCRIPTION}),
            (sample["payment"], 1, {}),
            (sample["period"], 1, {"ends_at": f"{WHEN} + interval '30 days'"}),
            (order.license, 1, {}),
            (order.benefits[0], 1, {}),
            (sample["refund"], 10, {}),
            (dispute, 20, {"status": "CASE WHEN n % 200 = 0 THEN status ELSE 'won' END"}),
            (notice, 10, {}),
            (CustomerLink.objects.create(customer=order.buyer, provider="stripe"), 1, {}),
            (AuditEntry.record("order.created", "api", "Checkout opened", order), 1, {}),
            (
                Email.objects.create(order=order, to=[], subject="Your order"),
                1,
                {"to": f"jsonb_build_array({EMAIL})", "message_id": "md5(n::text)"},
            ),
            (
                WebhookEvent.objects.create(type="charge.succeeded", status="processed"),
                1,
                {"object_id": COLUMNS["provider_id"]},
            ),
            (RepositoryAccess.objects.create(user_id=0, status="accepted"), 1, {}),
            (Recovery.objects.create(order=order, mailed_at=order.paid_at), 10, {}),
            (
                Alert.objects.create(title="A step gave up"),
                20,
                {"resolved_at": f"CASE WHEN n % 200 > 0 THEN {WHEN} END"},
            ),
        ]
        for which in (0, 1):
            run_id = f"2 * ({ID}) + {which}"
            own = {"id": run_id, "subject": f"({run_id})::text", "status": failed}
            self.rows.append((run, 1, own | {"topic": f"'order:' || {ORDER}"}))
            self.rows += [
                (step, 1, {"id": f"{STEPS_A_RUN} * ({run_id}) + position", "run_id": run_id})
                for step in steps
            ]

    def grow_to(self, size: int) -> None:
        with connection.cursor() as cursor:
            # The copies are consistent by construction, and checking each key takes minutes.
            cursor.execute("SET session_replication_role = replica")
            for row, one_in, own in self.rows:
                names = [str(field.column) for field in row._meta.concrete_fields]
                values = [(COLUMNS | own).get(name, f'"{name}"') for name in names]
                table, columns = row._meta.db_table, ", ".join(f'"{name}"' for name in names)
                cursor.execute(
                    f"INSERT INTO {table} ({columns}) SELECT {', '.join(values)} "
                    f"FROM {table}, generate_series({self.size + 1}, {size}) n "
                    f"WHERE id = '{row.pk}' AND n % {one_in} = 0"
                )
            cursor.execute("RESET session_replication_role")
            cursor.execute("VACUUM ANALYZE")
            cursor.execute("CHECKPOINT")
        self.size = size
