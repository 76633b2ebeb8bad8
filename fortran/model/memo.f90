!> Remembers a function's values at the last few points, so that a solver may ask again for nothing.
module pysumt_memo
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: memo_type

    integer, parameter :: capacity = 8

    type :: memo_type
        real(dp), allocatable :: points(:, :), values(:, :)
        integer :: filled = 0, newest = 0
        integer :: latest = 0, pinned = 0  !! the slot last looked up, and one that is never given away
    contains
        procedure, non_overridable :: start
        procedure, non_overridable :: clear
        procedure, non_overridable :: slot_of
        procedure, non_overridable :: look_up
    end type memo_type

contains

    subroutine start(self, n, values)
        class(memo_type), intent(out) :: self
        integer, intent(in) :: n, values

        allocate (self%points(n, capacity), self%values(values, capacity))
    end subroutine start

    pure subroutine clear(self)
        class(memo_type), intent(inout) :: self

        self%filled = 0
        self%newest = 0
        self%latest = 0
        self%pinned = 0
    end subroutine clear

    !> The column of `values` that belongs to x, or zero.
    pure integer function slot_of(self, x) result(slot)
        class(memo_type), intent(in) :: self
        real(dp), intent(in), contiguous :: x(:)

        do slot = 1, self%filled
            if (all(self%points(:, slot) == x)) return
        end do
        slot = 0
    end function slot_of

    !> Finds the column of `values` that belongs to x. If x is new it takes the oldest, which the caller must fill.
    subroutine look_up(self, x, slot, known)
        class(memo_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(out) :: slot
        logical, intent(out) :: known

        slot = self%slot_of(x)
        self%latest = slot
        known = slot > 0
        if (known) return
        slot = mod(self%newest, capacity) + 1
        if (slot == self%pinned) slot = mod(slot, capacity) + 1
        self%newest = slot
        self%latest = slot
        self%filled = max(self%filled, slot)
        self%points(:, slot) = x
    end subroutine look_up

end module pysumt_memo
