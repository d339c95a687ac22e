from django.contrib.auth.models import Group
from django.core.management.sql import emit_post_migrate_signal

from config.admin_roles import ROLES


def test_a_migration_gives_each_role_exactly_its_permissions(db):
    Group.objects.get(name="Support").permissions.set(
        Group.objects.get(name="Finance").permissions.all()
    )
    Group.objects.get(name="Finance").delete()
    emit_post_migrate_signal(0, False, "default")
    for role, names in ROLES.items():
        held = Group.objects.get(name=role).permissions
        pairs = held.values_list("content_type__app_label", "codename")
        assert set(map(".".join, pairs)) == set(names)
